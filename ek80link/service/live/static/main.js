// Joins the live data to the parts of the page.

import { showAlarms } from "./alarms.js";
import { refreshDay, showDay } from "./day.js";
import { byId, on } from "./dom.js";
import { Echograms } from "./echograms.js";
import { Freshness } from "./freshness.js";
import { showHealth } from "./health.js";
import { showInhibit } from "./inhibit.js";
import { showInterval } from "./interval.js";
import { Link } from "./link.js";
import { addNote, clearNotes, notes } from "./notes.js";
import { showPinging } from "./pinging.js";
import { showPresets } from "./presets.js";
import { showQuality } from "./quality.js";
import { openReview } from "./review.js";
import { showStanding } from "./standing.js";
import "./stop.js";
import { Swath } from "./swath.js";
import { askForToken, checkToken } from "./token.js";
import { Track } from "./track.js";
import { showTransect } from "./transects.js";

const echograms = new Echograms(notes, openReview);
const track = new Track();
const swath = new Swath();

const link = new Link({
  hello() {
    echograms.clear();
    swath.show([]);
    clearNotes();
    checkToken();
  },
  status({ status }) {
    // The interval comes first, since others ask it about Single step.
    for (const show of [showInterval, showInhibit, showPresets, showStanding]) show(status.control);
    for (const show of [showPinging, showAlarms, showHealth, showTransect, showQuality, showDay]) show(status);
    track.describe(status);
    echograms.describe(status);
    freshness.alarmed = !status.healthy;
    queueMicrotask(() => freshness.show());
  },
  columns: ({ columns }) => echograms.add(columns),
  history: ({ columns }) => echograms.add(columns),
  track: ({ points }) => track.restart(points),
  position: (position) => track.move(position),
  swaths: ({ swaths }) => swath.show(swaths),
  note(note) {
    addNote(note);
    refreshDay();
  },
  dropped: () => (freshness.droppedAt = performance.now()),
});
const freshness = new Freshness(link);

on("sign-in", "click", async () => {
  if ((await askForToken("Every change needs the token.")) && !link.live) link.open();
});
const showNight = () => byId("night").setAttribute("aria-pressed", document.documentElement.classList.contains("night"));
addEventListener("themechange", showNight);
showNight();

// Joins the live data to the parts of the page.

import { showControl } from "./controls.js";
import { byId, say, setText } from "./dom.js";
import { Echograms } from "./echograms.js";
import { duration } from "./format.js";
import { showHealth } from "./health.js";
import { Link } from "./link.js";
import { addNote, clearNotes, notes } from "./notes.js";
import { keep, recall } from "./stored.js";
import { Swath } from "./swath.js";
import { askForToken } from "./token.js";
import { Track } from "./track.js";

const SKIPPING_SHOWN_MS = 15000;

const echograms = new Echograms(notes);
const track = new Track();
const swath = new Swath();
let alarmed = false;
let droppedAt = -Infinity;

const link = new Link({
  hello() {
    echograms.clear();
    swath.show([]);
    clearNotes();
  },
  status({ status }) {
    alarmed = !status.healthy;
    showHealth(status);
    showControl(status.control);
    echograms.describe(status);
    showFreshness();
  },
  columns: ({ columns }) => echograms.add(columns),
  history: ({ columns }) => echograms.add(columns),
  track: ({ points }) => track.restart(points),
  position: (position) => track.move(position),
  swaths: ({ swaths }) => swath.show(swaths),
  note: addNote,
  dropped: () => (droppedAt = performance.now()),
});

function showFreshness() {
  const { live, age, trouble, thin } = link;
  const starting = age === null && !trouble;
  document.body.classList.toggle("stale", !live);
  document.title = `${live ? (alarmed ? "ALARM · " : "") : "NOT LIVE · "}ek80link`;
  byId("stale").hidden = live || starting;
  if (starting) return;
  if (!live) {
    const old = age === null ? "No data." : `Not live: this data is ${duration(age)} old.`;
    setText(byId("stale"), `${old} ${trouble || "The service is silent, or the link is too slow."}`);
    say(byId("link-state"), "Not live", "bad");
  } else if (performance.now() - droppedAt < SKIPPING_SHOWN_MS) {
    say(byId("link-state"), "Slow link: skipping", "warn");
  } else {
    say(byId("link-state"), thin ? "Live, thin" : "Live", "good");
  }
}

// A button that stays in or out. `?name=1` or `?name=0` in the address outranks what was kept.
function toggle(name, usual, apply) {
  const chosen = new URLSearchParams(location.search).get(name) ?? recall(name);
  let on = chosen === null ? usual : !["0", "false"].includes(chosen);
  const show = () => {
    byId(name).setAttribute("aria-pressed", on);
    apply(on);
  };
  byId(name).addEventListener("click", () => {
    on = !on;
    keep(name, on ? "1" : "0");
    show();
  });
  show();
}

toggle("night", matchMedia("(prefers-color-scheme: dark)").matches, (night) => {
  document.documentElement.classList.toggle("night", night);
  echograms.setNight(night);
});
toggle("thin", false, (thin) => link.open(thin));
byId("sign-in").addEventListener("click", async () => {
  if ((await askForToken("Every change needs the token.")) && !link.live) link.open();
});
setInterval(showFreshness, 500);

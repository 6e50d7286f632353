// Marking transects, and mending a mark afterwards.

import { answer, confirmed } from "./dialogs.js";
import { byId, on, say } from "./dom.js";
import { dayAndTime, duration } from "./format.js";
import { order, read, refuse } from "./orders.js";
import { offer } from "./remedies.js";

const FIELDS = ["name", "start", "end"];

let listed = [];

export function showTransect({ transect, time }) {
  byId("transect-end").disabled = !transect;
  if (!transect) return say(byId("transect-state"), "None is under way.");
  const lasted = duration(Math.max(0, Date.parse(time) - Date.parse(transect.start)) / 1000);
  say(byId("transect-state"), `${transect.name}, since ${dayAndTime(transect.start)} UTC (${lasted})`, "good");
}

async function mark(what, path, body) {
  const at = byId("transect-at").value.trim() || undefined;
  if (await order(what, "POST", path, { ...body, at })) byId("transect-form").reset();
}

const chosen = () => listed.find(({ id }) => id === byId("mend-which").value);
const asShown = ({ name, start, end }) => ({ name, start: start.slice(0, 19), end: end?.slice(0, 19) ?? "" });

function fill() {
  for (const [key, value] of Object.entries(asShown(chosen()))) byId(`mend-${key}`).value = value;
}

async function mend(id) {
  const found = await read("Transects", "transects");
  if (!found) return;
  if (!found.length) return refuse("transects", "No transect has been marked yet.");
  listed = found.reverse();
  const option = (each) => new Option(`${each.name}, ${dayAndTime(each.start)}`, each.id, false, each.id === id);
  byId("mend-which").replaceChildren(...listed.map(option));
  fill();
  const pressed = await answer(byId("mend-dialog"));
  if (pressed === "yes") correct(chosen());
  if (pressed === "withdraw") withdraw(chosen());
}

// Only what was edited is sent, since the times are shown rounded.
function correct(transect) {
  const typed = FIELDS.map((key) => [key, byId(`mend-${key}`).value.trim()]);
  const edited = typed.filter(([key, value]) => value !== asShown(transect)[key]);
  if (!edited.length) return;
  const changes = Object.fromEntries(edited.map(([key, value]) => (key === "end" && !value ? ["reopen", true] : [key, value])));
  order(`Correct ${transect.name}`, "POST", "transects/correction", { transect: transect.id, ...changes });
}

async function withdraw({ id, name }) {
  if (await confirmed(`Withdraw ${name}?`, "It then no longer counts as a transect. Its pings stay in the files.", "Withdraw")) {
    order(`Withdraw ${name}`, "POST", "transects/withdrawal", { transect: id });
  }
}

on("transect-form", "submit", () => {
  const name = byId("transect-name").value.trim();
  mark(`Start transect ${name}`, "transects", { name });
});
on("transect-end", "click", () => mark("End transect", "transects/end"));
on("transect-mend", "click", () => mend());
byId("mend-which").addEventListener("input", fill);
offer("transect (?:list|correct) ?(.*)", "Correct", mend);

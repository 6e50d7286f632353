// Giving, showing and lifting an inhibit.

import { agreed, confirmed, secondsIn } from "./dialogs.js";
import { byId, on, sayOrHide, setText } from "./dom.js";
import { dayAndTime } from "./format.js";
import { order } from "./orders.js";
import { offer } from "./remedies.js";

let present = null;

export function showInhibit({ inhibit }) {
  present = inhibit;
  byId("inhibit").setAttribute("aria-pressed", Boolean(inhibit));
  setText(byId("inhibit"), inhibit ? "Lift inhibit" : "Inhibit");
  sayOrHide(byId("inhibited"), inhibit && inWords(inhibit), "warn");
}

function inWords({ who, reason, until }) {
  const end = until ? `${dayAndTime(until)} UTC` : "lifted";
  return `Transmission was inhibited by ${who}${reason ? ` for “${reason}”` : ""}, and stays so until ${end}.`;
}

async function lift() {
  // The one that the person reads about. The service will not lift a newer one in its place.
  const shown = present;
  if (!shown) return;
  const text = `${inWords(shown)} Once it is lifted, a person or a schedule can start pinging again.`;
  if (await confirmed("Lift the inhibit?", text, "Lift inhibit")) {
    order("Lift inhibit", "POST", "inhibit/lift", { given: shown.time });
  }
}

on("inhibit", "click", () => (present ? lift() : order("Inhibit", "PUT", "inhibit", { on: true })));
on("inhibit-timed", "click", async () => {
  byId("inhibit-form").reset();
  if (!(await agreed(byId("inhibit-dialog")))) return;
  const reason = byId("inhibit-reason").value.trim() || undefined;
  order("Inhibit", "POST", "inhibit", { reason, seconds: secondsIn("inhibit-for") });
});
offer("inhibit off(?: && .*)?", "Lift inhibit", lift);
// Only the alarm of a breach names this command.
offer("inhibit on", "Acknowledge", () => order("Acknowledge", "POST", "inhibit/acknowledge"));

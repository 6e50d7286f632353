// What control is doing, and the buttons that give it orders.

import { ask, byId, element, say, setChildren, setText } from "./dom.js";
import { NOTHING, grouped, interval as intervalText } from "./format.js";
import { askForToken, authorization, token, who } from "./token.js";

const ANSWER_MS = 60000;
const DONE_SHOWN_MS = 8000;

let inhibited = false;

export function showControl(control) {
  const { interval, inhibit } = control;
  const named = ["auto", "max"].includes(interval.requested);
  setText(byId("requested"), named ? interval.requested : intervalText(interval.requested_s));
  setText(byId("read-back"), readBack(interval));
  setText(byId("measured"), intervalText(interval.measured_s));
  setText(byId("owner"), interval.requested && interval.who ? `set by ${interval.who}` : "");
  setChildren(byId("control-remarks"), remarks(control).map((text) => element("li", "", text)));
  for (const mode of ["auto", "max"]) byId(mode).setAttribute("aria-pressed", interval.requested === mode);
  inhibited = Boolean(inhibit);
  byId("inhibit").setAttribute("aria-pressed", inhibited);
  setText(byId("inhibit"), inhibited ? "Lift inhibit" : "Inhibit");
  byId("start").disabled = inhibited;
  byId("inhibited").hidden = !inhibited;
  if (inhibit) setText(byId("inhibited"), inhibitText(inhibit));
}

function inhibitText({ who, reason, until }) {
  const end = until ? `${until.slice(0, 10)} ${until.slice(11, 16)} UTC` : "lifted";
  return `Transmission was inhibited by ${who}${reason ? ` (${reason})` : ""}, and stays so until ${end}.`;
}

function zoneText({ name, action, in_force: why, distance_m: metres }) {
  if (metres === null) return "There is no position yet, so the zones allow no start.";
  const where = metres ? `${grouped(metres)} m from ${name}` : `inside ${name}`;
  if (!why) return `The ship is ${where}.`;
  return `Kept ${action}: the ship ${why === "near" ? "is" : "was last"} ${where}.`;
}

function readBack({ mode, read_back_s: seconds }) {
  if (mode === null) return NOTHING;
  return { maximum: "max", "single step": "single" }[mode.toLowerCase()] ?? intervalText(seconds);
}

function remarks({ interval, yielded, stopped, duty_cycle: cycle, routines, suspended, zone, preset }) {
  const given = Object.keys(yielded);
  return [
    interval.external_trigger && "An external trigger sets the pace, not this interval.",
    given.length && `Changed at the EK80, and left so: ${given.join(", ")}.`,
    stopped && `Stopped by ${stopped.who}.`,
    ...suspended.map(({ what, by, resume }) => `Suspended by ${by}: ${what}. To resume: ${resume}.`),
    zone && zoneText(zone),
    preset && `Preset in force: ${preset}.`,
    cycle?.running && `Duty cycle: ${cycle.on ? "on" : "off"} until ${cycle.until.slice(11, 19)} UTC.`,
    routines.length && `Running: ${routines.join(", ")}.`,
  ].filter(Boolean);
}

// Gives the service's answer, or null if the person would not give a token.
async function request(method, path, body) {
  if (!token() && !(await askForToken("Every change needs the token."))) return null;
  for (;;) {
    const answer = await fetch(`api/${path}`, {
      method,
      headers: { "Content-Type": "application/json", ...authorization() },
      body: JSON.stringify({ ...body, who: who() }),
      signal: AbortSignal.timeout(ANSWER_MS),
    });
    if (answer.status !== 401) return answer;
    if (!(await askForToken("The service refused that token.", "bad"))) return null;
  }
}

// Says in `line` how it went, and resolves to whether it was done. A failure stays until the next order.
async function order(what, method, path, body, line = byId("result")) {
  say(line, `${what}…`);
  try {
    const answer = await request(method, path, body);
    // Not any success: 202 means that the order stands but the sounder has not confirmed it.
    if (answer?.status === 200) {
      const done = `${what}: done.`;
      say(line, done);
      setTimeout(() => line.textContent === done && say(line, ""), DONE_SHOWN_MS);
      return true;
    }
    const why = answer ? (await answer.json()).error : "not done, for want of the token.";
    say(line, `${what}: ${why}`, answer?.ok ? "warn" : "bad");
  } catch {
    say(line, `${what}: no answer from the service. It may or may not have been done.`, "bad");
  }
  return false;
}

function confirmed(title, text, yes) {
  setText(byId("confirm-title"), title);
  setText(byId("confirm-text"), text);
  setText(byId("confirm-yes"), yes);
  return ask(byId("confirm"));
}

function on(id, type, act) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    act();
  });
}

on("interval-form", "submit", () => {
  const seconds = byId("interval").valueAsNumber;
  order(`Interval ${intervalText(seconds)}`, "PUT", "ping-interval", { seconds });
});
for (const mode of ["auto", "max"]) on(mode, "click", () => order(`Interval ${mode}`, "PUT", "ping-interval", { mode }));
on("stop", "click", () => order("Stop", "PUT", "pinging", { on: false }));
on("start", "click", async () => {
  const text = "The sounder will transmit. Make sure that the transducers are in the water and no diver is near.";
  if (await confirmed("Start pinging?", text, "Start pinging")) order("Start", "PUT", "pinging", { on: true });
});
on("inhibit", "click", async () => {
  const text = "Pinging can then be started again, by a person or by a schedule.";
  if (!inhibited) order("Inhibit", "PUT", "inhibit", { on: true });
  else if (await confirmed("Lift the inhibit?", text, "Lift inhibit")) {
    order("Lift inhibit", "PUT", "inhibit", { on: false });
  }
});
on("note-form", "submit", async () => {
  const field = byId("note");
  if (field.readOnly) return;
  field.readOnly = true;
  if (await order("Note", "POST", "notes", { text: field.value }, byId("note-result"))) field.value = "";
  field.readOnly = false;
});

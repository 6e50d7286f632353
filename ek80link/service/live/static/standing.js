// What stands in control: who holds what, what is set aside or waits, and handing it back to the config file.

import { confirmed } from "./dialogs.js";
import { byId, element, setChildren } from "./dom.js";
import { grouped } from "./format.js";
import { WILL_TRANSMIT, inSingleStep } from "./interval.js";
import { order } from "./orders.js";
import { buttonsFor, offer } from "./remedies.js";

const TOPICS = { interval: "The interval", pinging: "Pinging" };

let saved = [];

export function showStanding(control) {
  const { stale, to_restore: values } = control;
  saved = [...new Set([...stale, ...Object.keys(values)])].map((name) =>
    name in values ? `${name} back to ${values[name]}` : ({ interval: "The ordered interval", pinging: "A start" }[name] ?? name),
  );
  const item = ([text, command = ""]) => element("li", "", element("span", "", text), ...buttonsFor(command));
  setChildren(byId("control-remarks"), remarks(control).map(item));
}

// Each is a text, and perhaps the command that ends it.
function remarks({ interval, pinging, yielded, stopped, duty_cycle: cycle, routines, suspended, zone }) {
  const release = (topic) => (suspended.some(({ resume }) => resume.endsWith(`release ${topic}`)) ? "" : `release ${topic}`);
  return [
    inSingleStep() && ["In Single step the sounder does not ping by itself.", "interval VALUE --start"],
    interval.external_trigger && ["An external trigger sets the pace, not this interval."],
    ...Object.entries(yielded).map(([topic, what]) => [`${TOPICS[topic]} was ${what}, and is left so.`, release(topic)]),
    stopped && pinging === false && [`Stopped by ${stopped.who}.`],
    ...suspended.map(({ what, by, resume }) => [`Suspended by ${by}: ${what}.`, resume]),
    zone && [zoneText(zone)],
    cycle?.running && [`Duty cycle: ${cycle.on ? "on" : "off"} until ${cycle.until.slice(11, 19)} UTC.`],
    routines.length && [`Running: ${routines.join(", ")}.`],
  ].filter(Boolean);
}

function zoneText({ name, action, in_force: why, distance_m: metres }) {
  if (metres === null) return "There is no position yet, so the zones allow no start.";
  const where = metres ? `${grouped(metres)} m from ${name}` : `inside ${name}`;
  if (!why) return `The ship is ${where}.`;
  return `Kept ${action}: the ship ${why === "near" ? "is" : "was last"} ${where}.`;
}

offer("release (interval|pinging)", "Release", async (what) => {
  const more = what === "pinging" ? ` If that calls for pinging: ${WILL_TRANSMIT.replace("The", "the")}` : "";
  if (await confirmed(`Release ${TOPICS[what].toLowerCase()}?`, `The config file is then in charge of it.${more}`, "Release")) {
    order(`Release ${what}`, "POST", "release", { what });
  }
});
offer("stale(?: accept)?", "Restore", async () => {
  if (await confirmed("Restore the saved state?", "This raises transmission. Make sure that no diver is near.", "Restore", saved)) {
    order("Restore the saved state", "POST", "stale-state", { accept: true });
  }
});
offer("(?:stale )?discard", "Discard", async () => {
  if (await confirmed("Discard the saved state?", "The sounder stays as it is, and this is forgotten:", "Discard", saved)) {
    order("Discard the saved state", "POST", "stale-state", { accept: false });
  }
});
offer("reload", "Reload the config", async () => {
  const text = "Its changes take effect at once. A change to a standing order, duty cycle or zone can start the sounder.";
  if (await confirmed("Reload the config file?", text, "Reload")) order("Reload", "POST", "reload");
});

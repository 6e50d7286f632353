// Whether the sounder pings, and starting it.

import { confirmed } from "./dialogs.js";
import { byId, on, sayOrHide } from "./dom.js";
import { dayAndTime } from "./format.js";
import { WILL_TRANSMIT, inSingleStep, leaveSingleStep } from "./interval.js";
import { order } from "./orders.js";
import { offer } from "./remedies.js";

export function showPinging(status) {
  const { stopped, inhibit, pinging } = status.control;
  sayOrHide(byId("ping-state"), ...state(status));
  byId("start").disabled = Boolean(inhibit);
  // An inhibit has an alarm for this.
  const unconfirmed = stopped && !inhibit && pinging !== false;
  sayOrHide(byId("unconfirmed"), unconfirmed && unconfirmedText(stopped), "bad");
}

function unconfirmedText({ who, time }) {
  const given = `${who} ordered a stop at ${dayAndTime(time)} UTC`;
  return `${given}, but the sounder does not confirm that it is stopped. It may be pinging: check at the EK80.`;
}

function state({ sounder, control, alarms }) {
  if (!sounder.connected) return ["No sounder", "bad"];
  if (control.pinging === null) return ["Pinging unknown"];
  if (control.inhibit) return control.pinging ? ["Pinging although inhibited", "bad"] : ["Inhibited", "warn"];
  if (!control.pinging) return ["Not pinging", "warn"];
  if (inSingleStep()) return ["Single step", "warn"];
  return alarms.no_pings || alarms.no_samples ? ["No pings", "bad"] : ["Pinging", "good"];
}

async function start() {
  // A start alone would bring no ping.
  if (inSingleStep()) leaveSingleStep();
  else if (await confirmed("Start pinging?", WILL_TRANSMIT, "Start pinging")) {
    order("Start", "PUT", "pinging", { on: true });
  }
}

on("start", "click", start);
offer("start", "Start", start);

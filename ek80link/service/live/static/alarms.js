// Alarms and warnings, each with a button for whatever can be done about it from here.

import { byId, element, on, sayOrHide, setChildren } from "./dom.js";
import { withRemedies } from "./remedies.js";

// For alarms whose text names no command.
const REMEDIES = {
  control_state_unreadable: () => ["inhibit off"],
  control_failed: ({ to_restore: values }) => (Object.keys(values).length ? ["discard"] : []),
  depth_stale: () => ["interval"],
  interval_capped: () => ["interval"],
  interval_not_kept: () => ["interval"],
  interval_not_allowed: () => ["interval"],
};

const counted = (count, thing) => `${count} ${thing}${count > 1 ? "s" : ""}`;

export function showAlarms({ alarms, warnings, control }) {
  const banners = Object.entries(alarms).map(([name, text]) => {
    const [words, ...buttons] = withRemedies(text, ...(REMEDIES[name]?.(control) ?? []));
    words.prepend(element("b", "", name), " ");
    return element("p", "banner bad", words, ...buttons);
  });
  setChildren(byId("alarms"), banners);
  setChildren(byId("warnings"), warnings.map((text) => element("li", "", ...withRemedies(text))));
  byId("warnings-card").hidden = !warnings.length;
  sayOrHide(byId("health-state"), ...(banners.length ? [counted(banners.length, "alarm"), "bad"] : ["No alarms", "good"]));
  sayOrHide(byId("warning-state"), warnings.length && counted(warnings.length, "warning"), "warn");
}

on("health-state", "click", () => byId("scroller").scrollTo(0, 0));
on("warning-state", "click", () => byId("warnings-card").scrollIntoView({ block: "center" }));

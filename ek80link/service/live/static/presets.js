// Applying the config file's presets, and undoing them.

import { agreed, confirmed, secondsIn } from "./dialogs.js";
import { byId, element, on, setChildren, setText } from "./dom.js";
import { order, read } from "./orders.js";
import { offer } from "./remedies.js";

export function showPresets({ presets, preset }) {
  byId("presets").hidden = !presets.length;
  setChildren(byId("preset"), presets.map((name) => new Option(name, name)));
  setText(byId("preset-state"), preset ? `${preset} is in force` : "none is in force");
}

async function apply(name) {
  const presets = await read("Presets", "presets");
  if (!presets) return;
  const values = Object.entries(presets[name] ?? {});
  setText(byId("preset-title"), `Apply the preset ${name}?`);
  setChildren(byId("preset-values"), values.map(([key, value]) => element("li", "", `${key} = ${value}`)));
  byId("preset-form").reset();
  if (!(await agreed(byId("preset-dialog")))) return;
  order(`Preset ${name}`, "PUT", "preset", { name, seconds: secondsIn("preset-for") });
}

on("preset-apply", "click", () => apply(byId("preset").value));
on("preset-undo", "click", async () => {
  const text = "The values from before the latest untimed preset come back, which may raise transmission.";
  if (await confirmed("Undo the preset?", text, "Undo it")) order("Undo preset", "POST", "preset/undo");
});
offer("preset (.+)", "Apply the preset", apply);

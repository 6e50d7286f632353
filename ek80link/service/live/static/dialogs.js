// Questions to the person at the page.

import { byId, element, setChildren, setText } from "./dom.js";

// Resolves to the value of the button that closed the dialog, which is empty for Cancel.
export function answer(dialog) {
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true });
  });
}

export const agreed = async (dialog) => (await answer(dialog)) === "yes";

// Cancel has the focus, so that a stray Enter agrees to nothing.
export function confirmed(title, text, yes, items = []) {
  setText(byId("confirm-title"), title);
  setText(byId("confirm-text"), text);
  setChildren(byId("confirm-items"), items.map((item) => element("li", "", item)));
  setText(byId("confirm-yes"), yes);
  return agreed(byId("confirm"));
}

// Of a number field and the choice of unit beside it. Undefined if the field is empty.
export function secondsIn(id) {
  return byId(id).value ? byId(id).valueAsNumber * Number(byId(`${id}-unit`).value) : undefined;
}

for (const cancel of document.querySelectorAll("dialog .cancel")) {
  cancel.addEventListener("click", () => cancel.closest("dialog").close());
}

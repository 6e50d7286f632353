// Stop, which is always on the screen and takes one press.

import { byId } from "./dom.js";
import { orderStop } from "./orders.js";

const stop = byId("stop");

function press() {
  // What they ask no longer holds, and they would hide the outcome. The token may be about to be asked for.
  for (const dialog of document.querySelectorAll("dialog:modal:not(#token-dialog)")) dialog.close();
  orderStop();
}

// Nothing outside a modal dialog can be pressed, so each gets a copy that lies exactly over the button.
function copyIntoDialogs() {
  for (const dialog of document.querySelectorAll("dialog:modal:not(:has(> .stop))")) {
    const copy = Object.assign(stop.cloneNode(true), { onclick: press });
    copy.removeAttribute("id");
    dialog.append(copy);
  }
}

stop.onclick = press;
new MutationObserver(copyIntoDialogs).observe(document.body, { subtree: true, attributeFilter: ["open"] });

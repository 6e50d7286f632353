// The bearer token: where it comes from, and how it is sent.

import { ask, byId, say } from "./dom.js";
import { keep, recall } from "./stored.js";

const dialog = byId("token-dialog");

export const token = () => recall("token");

export const who = () => (recall("who") ? `${recall("who")} on the page` : "page");

export const authorization = () => (token() ? { Authorization: `Bearer ${token()}` } : {});

// A browser cannot set a WebSocket's headers, and a URL would end up in logs.
export function subprotocols() {
  if (!token()) return ["ek80link"];
  const encoded = btoa(token()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return ["ek80link", `bearer.${encoded}`];
}

// Resolves to whether one was given.
export async function askForToken(why, tone) {
  say(byId("token-why"), why, tone);
  byId("who").value = recall("who") ?? "";
  byId("token-forget").hidden = !token();
  const given = await ask(dialog);
  // Of several that wait on the one dialog, the first takes the answer.
  if (given && byId("token").value) {
    keep("token", byId("token").value.trim(), byId("remember").checked);
    keep("who", byId("who").value.trim());
  }
  byId("token").value = "";
  return given;
}

// A fragment is never sent to a server. It is taken out of the address bar at once.
function takeFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given === null) return;
  if (/^[!-~]+$/.test(given)) keep("token", given, false);
  history.replaceState(null, "", location.pathname + location.search);
}

takeFromAddress();
addEventListener("hashchange", takeFromAddress);
byId("token-cancel").addEventListener("click", () => dialog.close());
byId("token-forget").addEventListener("click", () => {
  keep("token", null);
  dialog.close();
});

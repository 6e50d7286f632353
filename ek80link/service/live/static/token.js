// The bearer token and the watch-keeper's name: where they come from, and how they are sent.

import { agreed } from "./dialogs.js";
import { byId, on, say, setText } from "./dom.js";
import { keep, recall } from "./stored.js";

// The token's file can change under an open page.
const CHECK_EVERY_MS = 300000;
const ANSWER_MS = 15000;
export const REFUSED = "The service refused that token.";

const dialog = byId("token-dialog");
let refused = false;

export const token = () => recall("token");

export const who = () => (recall("who") ? `${recall("who")} on the page` : "page");

export const authorization = (given = token()) => (given ? { Authorization: `Bearer ${given}` } : {});

// A browser cannot set a WebSocket's headers, and a URL would end up in logs.
export function subprotocols() {
  if (!token()) return ["ek80link"];
  const encoded = btoa(token()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return ["ek80link", `bearer.${encoded}`];
}

// Resolves to whether there is a token afterwards, and the person did not cancel.
export async function askForToken(why, tone) {
  say(byId("token-why"), why, tone);
  if (!dialog.open) {
    const held = Boolean(token()) && !refused && tone !== "bad";
    Object.assign(byId("token"), { value: "", required: !held, placeholder: held ? "unchanged" : "" });
    byId("who").value = recall("who") ?? "";
    byId("token-forget").hidden = !token();
  }
  const given = await agreed(dialog);
  byId("token").value = "";
  return given;
}

// Finds a wrong token now, and not when Stop is pressed.
export async function checkToken() {
  const checked = token();
  const verdict = checked ? await isRefused(checked) : false;
  if (checked === token()) refused = verdict ?? refused;
  show();
}

// Null if the service does not answer. The token is then checked when it does.
async function isRefused(given) {
  try {
    const signal = AbortSignal.timeout(ANSWER_MS);
    return (await fetch("api/token/check", { method: "POST", headers: authorization(given), signal })).status === 401;
  } catch {
    return null;
  }
}

async function submit() {
  const typed = byId("token").value.trim();
  if (typed) {
    say(byId("token-why"), "Checking the token…");
    if (await isRefused(typed)) return say(byId("token-why"), REFUSED, "bad");
    if (!dialog.open) return;
    refused = false;
  }
  keep("token", typed || token(), byId("remember").checked);
  // The service would refuse every order that carried a control character.
  keep("who", byId("who").value.replace(/\p{Cc}/gu, " ").trim());
  show();
  dialog.close("yes");
}

function show() {
  byId("token-refused").hidden = !refused;
  byId("sign-in").classList.toggle("warn", !token() || refused);
  setText(byId("sign-in"), token() && !refused ? recall("who") || "Token" : "No token");
}

// A fragment is never sent to a server. It is taken out of the address bar at once.
function takeFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given === null) return;
  if (/^[!-~]+$/.test(given)) keep("token", given, false);
  history.replaceState(null, "", location.pathname + location.search);
}

takeFromAddress();
byId("remember").checked = recall("token", { lasting: true }) !== null;
show();
addEventListener("hashchange", () => {
  takeFromAddress();
  checkToken();
});
setInterval(checkToken, CHECK_EVERY_MS);
on("token-form", "submit", submit);
on("token-renew", "click", () => askForToken(REFUSED, "bad"));
// Starting afresh ends the stream that the token opened and clears what it brought, in every tab that had it.
on("token-forget", "click", () => {
  keep("token", null);
  location.reload();
});
addEventListener("storage", ({ key }) => (key === "ek80link.token" && !token() ? location.reload() : show()));

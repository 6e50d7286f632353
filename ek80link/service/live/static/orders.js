// Orders to the service, and how each went.

import { button, byId, element } from "./dom.js";
import { withRemedies } from "./remedies.js";
import { REFUSED, askForToken, authorization, checkToken, token, who } from "./token.js";

const ANSWER_MS = 60000;
const SHOWN_MS = 6000;

// By route, so that one order's success cannot hide another's failure.
const lines = new Map();
let stops = 0;

// Resolves to whether it was done. A failure stays until it is dismissed or tried again.
export async function order(what, method, path, body = {}) {
  tell(path, `${what}…`);
  try {
    const answer = await request(method, path, body);
    if (answer?.status === 200) {
      tell(path, `${what}: done.`, "good");
      return true;
    }
    // The order stands but is not confirmed. Status shows that to every viewer, for as long as it is true.
    if (answer?.status === 202) tell(path, `${what}: ordered, but not confirmed at once.`, "warn");
    else tell(path, `${what}: ${answer ? (await answer.json()).error : "not done, for want of the token."}`, "bad");
  } catch {
    tell(path, `${what}: no answer from the service. It may or may not have been done.`, "bad");
  }
  return false;
}

// It takes back any order that still waits for the token, except an inhibit.
export function orderStop() {
  stops += 1;
  order("Stop", "PUT", "pinging", { on: false });
}

// For an order that the page itself finds wrong.
export const refuse = (path, text) => tell(path, text, "bad");

// Resolves to the answer, or to null after saying why there is none.
export async function read(what, path) {
  try {
    const answer = await fetch(`api/${path}`, { headers: authorization(), signal: AbortSignal.timeout(ANSWER_MS) });
    const body = await answer.json();
    if (answer.ok) return body;
    refuse(path, `${what}: ${body.error}`);
  } catch {
    refuse(path, `${what}: no answer from the service.`);
  }
  return null;
}

// Gives the service's answer, or null if the person would not give a token, or pressed Stop before they did.
async function request(method, path, body) {
  const stopsBefore = stops;
  if (!token() && !(await askForToken("Every change needs the token."))) return null;
  while (stops === stopsBefore || path === "inhibit") {
    const answer = await fetch(`api/${path}`, {
      method,
      headers: { "Content-Type": "application/json", Prefer: "return=minimal", ...authorization() },
      body: JSON.stringify({ ...body, who: who() }),
      signal: AbortSignal.timeout(ANSWER_MS),
    });
    if (answer.status !== 401) return answer;
    checkToken();
    if (!(await askForToken(REFUSED, "bad"))) return null;
  }
  return null;
}

function tell(path, text, tone = "") {
  const line = element("p", `banner ${tone}`, ...withRemedies(text));
  if (tone === "bad") line.append(button("Dismiss", () => line.remove()));
  else if (tone) setTimeout(() => line.remove(), SHOWN_MS);
  lines.get(path)?.remove();
  lines.set(path, line);
  byId("results").prepend(line);
}

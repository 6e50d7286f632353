// What the page asks the service for by itself, with no banner when that fails.

import { byId } from "./dom.js";
import { authorization } from "./token.js";

const ANSWER_MS = 120000;

export const isThin = () => byId("thin").getAttribute("aria-pressed") === "true";

// Resolves to the answer, or throws an Error whose message is for the person. Empty values are not sent.
export async function fetched(path, values = {}) {
  const query = new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));
  let answer, body;
  try {
    answer = await fetch(`api/${path}?${query}`, { headers: authorization(), signal: AbortSignal.timeout(ANSWER_MS) });
    body = await answer.json();
  } catch {
    throw new Error("The service does not answer.");
  }
  if (!answer.ok) throw new Error(body.error);
  return body;
}

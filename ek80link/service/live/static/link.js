// The WebSocket: keeps it open, and knows how old its news is.

import { REFUSED, askForToken, authorization, subprotocols, token } from "./token.js";

const VERSION = 1;
const [FIRST_RETRY_MS, LAST_RETRY_MS] = [1000, 10000];
// Data is stale after two missed beats and this much more.
const GRACE_S = 3;
// A socket that says nothing for so long is dead, whatever the browser thinks.
const SILENCE_S = 30;
// More than two computers' clocks drift apart.
const DRIFT = 0.001;
const TRY_AGAIN_LATER = 1013;

const now = () => performance.now() / 1000;

export class Link {
  // Why there is no live data, if that is known.
  trouble = "";
  #socket = null;
  #retry;
  #retryMs = FIRST_RETRY_MS;
  #beatS = 1;
  #heardAt = 0;
  #statusAt = null;
  #startedAt = Infinity;
  #greeted = false;
  #askedForToken = false;

  // `handlers` has a function for each type of message.
  constructor(handlers) {
    this.handlers = handlers;
    setInterval(() => this.#socket && now() - this.#heardAt > SILENCE_S && this.open(), 1000);
  }

  // Seconds since the service made the latest status, or null before the first.
  get age() {
    return this.#statusAt === null ? null : now() - this.#statusAt;
  }

  get live() {
    return this.#greeted && this.age !== null && this.age < 2 * this.#beatS + GRACE_S;
  }

  open(thin = this.thin, echoes = this.echoes) {
    Object.assign(this, { thin, echoes });
    clearTimeout(this.#retry);
    if (this.#socket) Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    const url = new URL(thin ? `api/live?thin=1${echoes ? "" : "&echoes=0"}` : "api/live", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#heardAt = now();
    this.#socket = new WebSocket(url, subprotocols());
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#socket.onclose = (event) => this.#closed(event);
  }

  #receive(message) {
    this.#heardAt = now();
    if (message.type === "hello") {
      if (message.version !== VERSION) location.reload();
      this.trouble = "";
      this.#greeted = true;
      this.#askedForToken = false;
      this.#beatS = message.beat_s;
      this.#retryMs = FIRST_RETRY_MS;
      this.#startedAt = Infinity;
    }
    this.handlers[message.type]?.(message);
    // Afterwards, so that a status which could not be shown does not count as news.
    if (message.type === "status") this.#date(message.status.uptime_s);
  }

  // On a choked link news keeps coming, but late. The quickest status so far fixes when the service
  // started by our clock, and that dates every other without trusting either side's time of day.
  #date(uptime) {
    const allowance = DRIFT * (this.age ?? 0);
    this.#startedAt = Math.min(this.#startedAt + allowance, now() - uptime);
    this.#statusAt = this.#startedAt + uptime;
  }

  async #closed({ code, reason }) {
    const refused = !this.#greeted && code !== TRY_AGAIN_LATER;
    this.#socket = null;
    this.#greeted = false;
    this.trouble = (refused ? await this.#diagnose() : reason) || "The connection to the service is lost.";
    if (this.#socket) return;
    this.#retry = setTimeout(() => this.open(), this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
  }

  // A browser does not say why a WebSocket was refused, so ask over HTTP.
  async #diagnose() {
    try {
      const signal = AbortSignal.timeout(LAST_RETRY_MS);
      const answer = await fetch("api/status", { headers: authorization(), signal });
      if (answer.ok) return "The service answers, but its WebSocket does not open.";
      if (answer.status !== 401) return (await answer.json()).error;
    } catch {
      return "The service does not answer.";
    }
    if (!this.#askedForToken) this.#askForToken();
    return "This service shows its data only to those with its token: press “No token”.";
  }

  async #askForToken() {
    this.#askedForToken = true;
    const why = token() ? [REFUSED, "bad"] : ["Watching this service needs the token."];
    if (!(await askForToken(...why))) return;
    this.#askedForToken = false;
    this.open();
  }
}

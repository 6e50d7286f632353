// Whether what the page shows is live, and the choice of a thin link.

import { byId, on, say, sayOrHide } from "./dom.js";
import { duration } from "./format.js";
import { keep, recall } from "./stored.js";

const SKIPPING_SHOWN_MS = 15000;
// Coming back loads the history again, which costs as much as a minute or two of echoes.
const UNSEEN_MS = 120000;

export class Freshness {
  alarmed = false;
  droppedAt = -Infinity;
  #link;
  #unseen;

  // It opens the link.
  constructor(link) {
    this.#link = link;
    // Taken out of the address, where it would outrank a later press at each reload.
    const address = new URL(location.href);
    const asked = address.searchParams.get("thin");
    address.searchParams.delete("thin");
    history.replaceState(null, "", address);
    this.#open(!/^(0|false)$/i.test(asked ?? recall("thin") ?? "0"));
    on("thin", "click", () => this.#open(!link.thin));
    setInterval(() => this.show(), 500);
    document.addEventListener("visibilitychange", () => this.#spareIfUnseen());
  }

  show() {
    const { live, age, trouble, thin } = this.#link;
    document.body.classList.toggle("stale", !live);
    document.title = `${live ? (this.alarmed ? "ALARM · " : "") : "NOT LIVE · "}ek80link`;
    if (age === null && !trouble) return;
    const old = age === null ? "No data." : `Not live: this data is ${duration(age)} old.`;
    sayOrHide(byId("stale"), !live && `${old} ${trouble || "The service is silent, or the link is too slow."}`, "bad");
    if (!live) say(byId("link-state"), "Not live", "bad");
    else if (performance.now() - this.droppedAt < SKIPPING_SHOWN_MS) say(byId("link-state"), "Slow link: skipping", "warn");
    else say(byId("link-state"), thin ? "Live, thin" : "Live", "good");
  }

  #open(thin) {
    keep("thin", thin ? "1" : "0");
    byId("thin").setAttribute("aria-pressed", thin);
    this.#link.open(thin, true);
    this.#spareIfUnseen();
  }

  // A tab that nobody sees needs only the status, for the alarm in its title.
  #spareIfUnseen() {
    const link = this.#link;
    clearTimeout(this.#unseen);
    if (document.hidden && link.thin) this.#unseen = setTimeout(() => link.open(true, false), UNSEEN_MS);
    else if (!link.echoes) link.open(link.thin, true);
  }
}

// The latest notes, newest first.

import { byId, element } from "./dom.js";
import { clock } from "./format.js";

const MAX_NOTES = 50;

export const notes = [];

export function addNote(note) {
  notes.push(note);
  notes.sort((one, other) => other.seq - one.seq).splice(MAX_NOTES);
  const item = ({ time, text }) => element("li", "", element("time", "", clock(time)), element("span", "", text));
  byId("notes").replaceChildren(...notes.map(item));
}

export function clearNotes() {
  notes.length = 0;
  byId("notes").replaceChildren();
}

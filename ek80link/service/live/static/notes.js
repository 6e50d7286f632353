// The notes, newest first, and adding one.

import { byId, element, on } from "./dom.js";
import { dayAndTime, grouped } from "./format.js";
import { order, refuse } from "./orders.js";

const MAX_NOTES = 2000;
// The service's limit. The field has none, since a browser would cut a pasted text without a word.
const MAX_CHARACTERS = 1000;

// In the order of the list.
export const notes = [];

// Those of the service's earlier runs all have the number 0.
const isNewer = (one, other) => (one.seq - other.seq || one.time - other.time) > 0;

export function addNote(note) {
  const list = byId("notes");
  const place = notes.findLastIndex((each) => !isNewer(note, each)) + 1;
  const heading = element("small", "", element("time", "", dayAndTime(note.time * 1000, true)), ` · ${note.who ?? "ek80link"}`);
  list.insertBefore(element("li", "", heading, element("span", "", note.text)), list.children[place] ?? null);
  notes.splice(place, 0, note);
  if (notes.splice(MAX_NOTES).length) list.lastElementChild.remove();
}

export function clearNotes() {
  notes.length = 0;
  byId("notes").replaceChildren();
}

on("note-form", "submit", async () => {
  const field = byId("note");
  if (field.readOnly) return;
  const { length } = [...field.value.trim()];
  if (length > MAX_CHARACTERS) {
    return refuse("notes", `Note: not added, since it has ${grouped(length)} characters and may have ${grouped(MAX_CHARACTERS)}.`);
  }
  field.readOnly = true;
  if (await order("Note", "POST", "notes", { text: field.value })) field.value = "";
  field.readOnly = false;
});

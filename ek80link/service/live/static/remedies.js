// The service's texts name commands as remedies. Here each command becomes a button.

import { button, element } from "./dom.js";

const COMMAND = /(?:\b(give|run|use|see) )?`(ek80link [^`]*|discard)`/gi;
const offers = [];

// `act` is given what `pattern` caught in the command. With no `act`, `label` only names a place on the page.
export function offer(pattern, label, act) {
  offers.push({ pattern: new RegExp(`^(?:ek80link )?${pattern}$`), label, act });
}

const offerFor = (command) => offers.find(({ pattern }) => pattern.test(command));

// A list of one button, or of none if the page cannot do what the command does.
export function buttonsFor(command) {
  const { pattern, label, act } = offerFor(command) ?? {};
  return act ? [button(label, () => act(...command.match(pattern).slice(1)))] : [];
}

// The text and its buttons, with those of any further commands.
export function withRemedies(given, ...commands) {
  const sentences = given.replace("add --start", "give `ek80link interval VALUE --start`").split(/(?<=\.) (?=[A-Z])/);
  const commandsIn = (text) => [...text.matchAll(COMMAND)].map((found) => found[2]);
  // A later sentence that needs a terminal is of no use here. The first has the cause.
  const text = sentences.filter((each, index) => !index || commandsIn(each).every(offerFor)).join(" ");
  const buttons = [...new Set([...commandsIn(text), ...commands])].flatMap(buttonsFor);
  return [element("span", "", text.replace(COMMAND, inWords)), ...buttons];
}

function inWords(_, verb, command) {
  const { label = "the technician", act } = offerFor(command) ?? {};
  const name = act ? `“${label}”` : label;
  if (!verb) return name;
  const [first, ...rest] = act ? "press" : "see";
  return `${verb === verb.toLowerCase() ? first : first.toUpperCase()}${rest.join("")} ${name}`;
}

offer("status", "the alarms");

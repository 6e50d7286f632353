// Text reaches the page through these alone, and only ever as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function button(text, act) {
  return Object.assign(element("button", "", text), { type: "button", onclick: () => act() });
}

export function on(id, type, act) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    act();
  });
}

// An unchanged node is left alone, so that a selection or a press survives and an alert is not read out again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  children.forEach((child, index) => {
    const old = node.children[index];
    if (!old) node.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (node.children.length > children.length) node.lastElementChild.remove();
}

// `tone` is "good", "warn", "bad" or nothing.
export function say(node, text, tone) {
  setText(node, text);
  for (const each of ["good", "warn", "bad"]) node.classList.toggle(each, each === tone);
}

// As `say`, but with no text the node is hidden.
export function sayOrHide(node, text, tone) {
  node.hidden = !text;
  say(node, text || "", tone);
}

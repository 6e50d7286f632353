// Text reaches the page through these alone, and only ever as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// An unchanged node is left alone, so that a selection survives and an alert is not read out again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  const same = (child, index) => child.isEqualNode(node.children[index]);
  if (children.length !== node.children.length || !children.every(same)) node.replaceChildren(...children);
}

// `tone` is "good", "warn", "bad" or nothing.
export function say(node, text, tone) {
  setText(node, text);
  for (const each of ["good", "warn", "bad"]) node.classList.toggle(each, each === tone);
}

// Resolves to whether the dialog was closed by its "yes" button.
export function ask(dialog) {
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

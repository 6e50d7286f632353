// Choices kept in the browser. Where it forbids storage, they last until the page is left.

const unsaved = new Map();

export function recall(name) {
  const key = `ek80link.${name}`;
  try {
    return sessionStorage.getItem(key) ?? localStorage.getItem(key) ?? unsaved.get(key) ?? null;
  } catch {
    return unsaved.get(key) ?? null;
  }
}

// Null forgets it. What is not `lasting` goes when the tab is closed.
export function keep(name, value, lasting = true) {
  const key = `ek80link.${name}`;
  unsaved.delete(key);
  try {
    sessionStorage.removeItem(key);
    localStorage.removeItem(key);
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(key, value);
  } catch {
    unsaved.set(key, value);
  }
}

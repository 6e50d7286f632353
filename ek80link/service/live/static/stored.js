// Choices kept in the browser. Where it forbids storage, they last until the page is left.

const unsaved = new Map();

// With `lasting`, only what will outlast the tab.
export function recall(name, { lasting = false } = {}) {
  const key = `ek80link.${name}`;
  try {
    if (lasting) return localStorage.getItem(key);
    return sessionStorage.getItem(key) ?? localStorage.getItem(key) ?? unsaved.get(key) ?? null;
  } catch {
    return lasting ? null : (unsaved.get(key) ?? null);
  }
}

// Null forgets it. What is not `lasting` goes when the tab is closed.
export function keep(name, value, lasting = true) {
  const key = `ek80link.${name}`;
  unsaved.delete(key);
  try {
    sessionStorage.removeItem(key);
    // Other tabs see each change to this storage, so a value is not removed on its way to another.
    if (value === null || !lasting) localStorage.removeItem(key);
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(key, value);
  } catch {
    unsaved.set(key, value);
  }
}

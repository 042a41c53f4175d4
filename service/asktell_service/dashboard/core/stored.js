// What the browser keeps between visits. Where its settings forbid storage, nothing is kept.

// Servers under different path prefixes of one host share the storage, and must not get each other's tokens.
const PREFIX = `asktell${location.pathname.replace(/\/$/, "")}.`;

export function recall(key) {
  try {
    return sessionStorage.getItem(PREFIX + key) ?? localStorage.getItem(PREFIX + key);
  } catch {
    return null;
  }
}

/** For this tab, or with `lasting` for this browser. A null forgets. */
export function remember(key, value, lasting = false) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(PREFIX + key);
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(PREFIX + key, value);
  } catch {
    // The page works without.
  }
}

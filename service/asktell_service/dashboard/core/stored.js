// What the browser keeps between visits. Where its settings forbid storage, nothing is kept.

export function recall(key) {
  try {
    return sessionStorage.getItem(`asktell.${key}`) ?? localStorage.getItem(`asktell.${key}`);
  } catch {
    return null;
  }
}

/** For this tab, or with `lasting` for this browser. A null forgets. */
export function remember(key, value, lasting = false) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(`asktell.${key}`);
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(`asktell.${key}`, value);
  } catch {
    // The page works without.
  }
}

// Pages live in the fragment, so the server needs no route for them and a proxy may add any prefix.

export const studyLink = (name, tab = "") => `#/studies/${encodeURIComponent(name)}${tab && `/${tab}`}`;

export function currentRoute() {
  const [, first, name, tab = ""] = location.hash.split("/");
  if (first !== "studies" || !name) return { kind: first === "new" ? "new" : "list" };
  try {
    return { kind: "study", name: decodeURIComponent(name), tab };
  } catch {
    return { kind: "study", name, tab };
  }
}

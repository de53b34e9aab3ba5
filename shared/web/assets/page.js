// What every page needs. Text only ever becomes text nodes, so a name cannot turn into markup.

export const byId = (id) => document.getElementById(id);

/** `element("span.badge.good", "online")`. A plain object among the children gives attributes. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const child of children.flat()) {
    if (child?.constructor === Object) for (const name in child) node.setAttribute(name, child[name]);
    else if (child !== null && child !== undefined && child !== false) node.append(child);
  }
  return node;
}

/** Replaces a node's children, unless they would look the same: a selection or a tooltip then survives a refresh. */
export function fill(node, ...children) {
  const next = element("div", ...children);
  if (next.innerHTML !== node.innerHTML) node.replaceChildren(...next.childNodes);
}

/** The first `textColumns` are set left and the rest, numbers, right. */
export function table(headings, rows, textColumns = 1) {
  const row = (tag, cells) =>
    element(
      "tr",
      cells.map((cell, i) => element(i < textColumns ? tag : `${tag}.number`, cell)),
    );
  const body = rows.map((cells) => row("td", cells));
  return element("div.scroll", element("table", element("thead", row("th", headings)), element("tbody", body)));
}

/** A headline figure, for a `.tiles` section. */
export const tile = (label, value, note) =>
  element("div.tile", element("span.label", label), element("strong", value), element("span.muted", note));

export const badge = (tone, text, title) => element(`span.badge.${tone}`, text, title && { title });
export const note = (text) => element("p.muted", text);
export const plural = (count, word) => `${count.toLocaleString("en-GB")} ${word}${count === 1 ? "" : "s"}`;
/** With a true minus sign. */
export const signed = (amount) => amount.replace("-", "−");

/** Fetches JSON now and `everyMs` after each answer. `path` may be a function. Calls `onLost` while none comes. */
export async function poll(path, everyMs, onData, onLost) {
  // Built from the origin, since fetch refuses an address that has a password in it.
  const url = new URL(typeof path === "function" ? path() : path, location.origin + location.pathname);
  const data = await fetch(url, { signal: AbortSignal.timeout(15_000) })
    .then((response) => (response.ok ? response.json() : undefined))
    .catch(() => undefined);
  setTimeout(() => poll(path, everyMs, onData, onLost), everyMs);
  if (data === undefined) onLost();
  else onData(data);
}

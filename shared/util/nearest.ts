import { quote } from "./text.js";

const MAX_LISTED = 15;
const MAX_COMPARED_LENGTH = 100;

/** A sentence that offers the nearest of `known`, or else lists them. */
export function suggestion(word: string, known: string[]): string {
  const plain = (text: string): string =>
    text
      .slice(0, MAX_COMPARED_LENGTH)
      .toLowerCase()
      .replace(/[_\s-]/g, "");
  const ranked = known.map((name) => ({ name, edits: editDistance(plain(word), plain(name)) }));
  const best = ranked.sort((a, b) => a.edits - b.edits)[0];
  if (best && best.edits <= Math.max(2, word.length / 3)) return `Did you mean ${quote(best.name)}?`;
  const more = known.length > MAX_LISTED ? ` and ${known.length - MAX_LISTED} more` : "";
  return `Choose from ${known.slice(0, MAX_LISTED).map(quote).join(", ")}${more}.`;
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) row.push(Math.min(row[j]! + 1, above[j + 1]! + 1, above[j]! + +(a[i] !== b[j])));
    above = row;
  }
  return above[b.length]!;
}

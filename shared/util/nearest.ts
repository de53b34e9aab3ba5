import { distance as editDistance } from "fastest-levenshtein";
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

// A role or a sign is one bit, which no search can find. It shows when two runs that differ in it look different.
import { SIDE_TAG_BYTES } from "../../../shared/crypto/side-tags.js";
import type { Address } from "../../../shared/market/address.js";
import { leavesOf, smallWords } from "./leaves.js";
import type { Recording } from "./recording.js";

const SHORTEST_RANDOM_BYTES = SIDE_TAG_BYTES;
/** How many frames a receipt covers, and when a count of frames is published, depend on real time. */
const TIMED = /^frame receipt |^topic .*\/health$/;
/** Of the market, of frames and of a meter's files. */
const RANDOM_IDS = /\b[\da-f]{12,}\b/g;

/** What a party had in only one of two runs. Random bytes count by their length alone, and all else in full. */
export function differences(one: Recording, other: Recording, party: Address): string[] {
  const [first, second] = [viewOf(one, party), viewOf(other, party)];
  return [...first, ...second].filter((line) => !first.has(line) || !second.has(line));
}

function viewOf({ items }: Recording, party: Address): Set<string> {
  const view = new Set<string>();
  for (const { place, value } of items.get(party)!) {
    if (TIMED.test(place)) continue;
    for (const leaf of leavesOf(value))
      view.add(`${place} ${leaf.path} = ${legible(leaf.value)}`.replace(RANDOM_IDS, "#"));
  }
  return view;
}

function legible(value: unknown): string {
  if (!(value instanceof Uint8Array)) return String(value);
  const contents = value.length < SHORTEST_RANDOM_BYTES ? value : smallWords(value);
  return contents ? `[${contents.join()}]` : `${value.length} bytes`;
}

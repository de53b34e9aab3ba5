import { isBytes } from "../../../../shared/util/bytes.js";
import type { ComparisonResult, ComparisonTask } from "../../../../shared/crypto/comparison.js";
import { bidByteLength, readingByteLength } from "../../../../shared/crypto/fhipe/encoding.js";
import { decodeLeft, decodeRight, pairingProduct } from "./pairings.js";

export interface ThreadTask extends ComparisonTask {
  /** Tests every position, also after a match, so that the time taken does not tell yes from no. */
  fixedWork?: boolean;
}

/**
 * Blocks for up to a tenth of a second, so the supplier runs it on a worker thread. The reading and the array in use
 * are validated whole before the first pairing: otherwise the verdict on a bad point would tell where the match is.
 */
export function compareCiphertexts({ reading, bid, limitWh, direction, fixedWork }: ThreadTask): ComparisonResult {
  const lefts = isBytes(reading, readingByteLength(limitWh)) && decodeLeft(reading);
  if (!lefts) return "malformed-reading";
  if (!isBytes(bid, bidByteLength(limitWh))) return "malformed-bid";
  const rights = decodeRight(direction === 1 ? bid.subarray(0, bid.length / 2) : bid.subarray(bid.length / 2));
  if (!rights) return "malformed-bid";
  let matched = false;
  for (let at = 0; at < lefts.length && (fixedWork || !matched); at += 2)
    if (pairingProduct(lefts.slice(at, at + 2), rights.slice(at, at + 2)).isOne()) matched = true;
  return matched ? "yes" : "no";
}

import { isCommitment } from "../../shared/crypto/pedersen.js";
import { Refusal } from "../../shared/frames/events.js";

/** Anything else would fail each time that its slot was booked, and so stop every customer's bill. */
export function requirePoint({ commitment }: { commitment: Uint8Array }): void {
  if (!isCommitment(commitment)) throw new Refusal("malformed-frame", "the commitment is not a point");
}

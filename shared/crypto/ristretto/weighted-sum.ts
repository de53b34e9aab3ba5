// A supplier's running sum of commitments. libsodium would multiply by all 256 bits of a scalar where a weight has 32,
// and encode and decode between the steps, so this is our own. Commitments themselves are made and opened by libsodium.
import { loadWasm } from "../wasm.js";

const points = loadWasm<{
  ENCODED: { value: number };
  start(): number;
  addEncoded(): number;
  scale(more: number): void;
  finish(): void;
}>("shared/crypto/ristretto/points");
const encoded = new Uint8Array(points.memory.buffer, points.ENCODED.value, 32);

function take(point: Uint8Array, step: () => number): void {
  if (point.length === encoded.length) encoded.set(point);
  if (point.length !== encoded.length || !step()) throw new RangeError("a commitment is not a point");
}

/** sum + weight·(a + b), for a weight from 1 to 2^32. Without a sum it starts one. */
export function addWeighted(sum: Uint8Array | undefined, weight: bigint, a: Uint8Array, b: Uint8Array): Uint8Array {
  if (weight < 1n || weight > 2n ** 32n) throw new RangeError("a weight is from 1 to 2^32");
  take(a, points.start);
  take(b, points.addEncoded);
  points.scale(Number(weight - 1n));
  if (sum) take(sum, points.addEncoded);
  points.finish();
  return encoded.slice();
}

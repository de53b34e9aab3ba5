// The paper's billing scheme on whole numbers, for the library. Devices do the same on bytes, in `pads.ts`.
import { RING_BYTES, ringFromBytes, signedRing } from "../encoding/ring.js";
import { secureRandom } from "../crypto/symmetric.js";

export { slotAmounts, slotKeys, tariffOf } from "./rules/select.js";

/** For one value only: a pad that masks two gives away their difference. */
export const randomPad = (): bigint => ringFromBytes(secureRandom(RING_BYTES));

export const mask = (value: bigint, pad: bigint): bigint => signedRing(value + pad);

/** Opens a masked value with its pad, or a sum of `slotAmounts` with the same sum of `slotKeys`. */
export const unmask = (masked: bigint, key: bigint): bigint => signedRing(masked - key);

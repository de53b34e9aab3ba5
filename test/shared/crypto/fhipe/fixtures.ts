import { toHex } from "../../../../shared/util/bytes.js";
import { encodeBid, encodeReading } from "../../../../shared/crypto/fhipe/encoding.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";

export const key = Uint8Array.from({ length: 32 }, (_, i) => i);
export const meterSeed = new Uint8Array(32).fill(0xaa);
export const homeSeed = new Uint8Array(32).fill(0xbb);

export const contextOf = (limitWh, slot = 1_000_000) => ({ key, slot, limitWh });

const codesOf = (encoded) => encoded.entries.map(({ code }) => toHex(code));
export const readingCodes = (context, netWh) => codesOf(encodeReading(nodePrimitives, context, netWh, meterSeed));
export const bidCodes = (context, bidWh) => codesOf(encodeBid(nodePrimitives, context, bidWh, homeSeed));

/** Every [index in the reading, index in the bid] whose inner product is zero. */
export const equalCodes = (reading, bid) =>
  reading.flatMap((code, left) => bid.flatMap((other, right) => (code === other ? [[left, right]] : [])));

export const chunks = (list, size) =>
  Array.from({ length: list.length / size }, (_, i) => list.slice(i * size, (i + 1) * size));

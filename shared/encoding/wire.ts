// How the values in frames and stores are written in CBOR.
import { z } from "zod";
import { isBytes, isCount } from "../util/bytes.js";
import { bigintFromBytes, bigintToBytes, RING_BYTES, ringFromBytes, ringToBytes } from "./ring.js";
import { IdSet } from "../util/id-set.js";
import { decodeCbor, encodeCbor } from "./cbor.js";
import { compiled } from "./compiled-schema.js";

export const count = z.custom<number>(isCount);
export const text = z.string().max(1000);
export const bytes = (length?: number): z.ZodCustom<Uint8Array, Uint8Array> =>
  z.custom<Uint8Array>((value) => isBytes(value, length));

/** A signed integer or a masked value. The width is fixed, so a frame's length says nothing about it. */
export const ring = z.codec(bytes(RING_BYTES), z.bigint(), {
  decode: (value) => ringFromBytes(value),
  encode: (value) => ringToBytes(value),
});

/** A weighted sum of ring elements, which needs more than their 128 bits. */
export const wideInteger = z.codec(bytes(2 * RING_BYTES), z.bigint(), {
  decode: (value) => BigInt.asIntN(16 * RING_BYTES, bigintFromBytes(value)),
  encode: (value) => bigintToBytes(value, 2 * RING_BYTES),
});

const isBounds = (value: unknown): boolean =>
  Array.isArray(value) &&
  value.length % 2 === 0 &&
  value.every((id, i) => isCount(id) && (i === 0 || id > value[i - 1]));

export const idSet = z.codec(z.custom<readonly number[]>(isBounds), z.instanceof(IdSet), {
  decode: (bounds) => new IdSet(bounds),
  encode: (set) => set.bounds,
});

export const pack = <Schema extends z.ZodType>(schema: Schema, value: z.output<Schema>): Uint8Array =>
  encodeCbor(compiled(schema).encode(value));

/** Undefined if the bytes are not what the schema describes. */
export const unpack = <Schema extends z.ZodType>(schema: Schema, packed: Uint8Array): z.output<Schema> | undefined =>
  compiled(schema).decode(decodeCbor(packed));

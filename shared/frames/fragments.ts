// A body too large for one frame travels as several of kind `fragment`, numbered by their `part`.
import { z } from "zod";
import { concatBytes, toHex } from "../util/bytes.js";
import { getOrCreate, range } from "../util/collections.js";
import { digest } from "../crypto/symmetric.js";
import { decodeCbor } from "../encoding/cbor.js";
import type { Header } from "./envelope.js";
import { WINDOW } from "./outbox.js";
import { bytes, count, text } from "../encoding/wire.js";

export const FRAGMENT_BYTES = 512 * 1024;
const MAX_HELD_BYTES = 2 * WINDOW * FRAGMENT_BYTES;

const fragmentSchema = z.object({ kind: text, part: count, whole: bytes(32), fragments: count, data: bytes() });
type Fragment = z.output<typeof fragmentSchema>;

/** An authentic message, with the ids of the frames that brought it. */
export interface Opened {
  header: Header;
  body: unknown;
  ids: Uint8Array[];
  /** The sender's public key at the time of opening. */
  senderKey: Uint8Array;
}

export function toFragments(header: Header, encoded: Uint8Array): Fragment[] {
  const fragments = Math.ceil(encoded.length / FRAGMENT_BYTES);
  if (fragments > WINDOW) throw new RangeError(`a ${header.kind} message of ${encoded.length} bytes is too large`);
  const whole = digest(encoded);
  return range(0, fragments).map((index) => {
    const data = encoded.subarray(index * FRAGMENT_BYTES, (index + 1) * FRAGMENT_BYTES);
    return { kind: header.kind, part: header.part, whole, fragments, data };
  });
}

/** Holds fragments in memory only: none is acknowledged until the whole message is stored. */
export class Reassembler {
  private readonly partial = new Map<string, Map<number, { id: Uint8Array; data: Uint8Array }>>();
  private heldBytes = 0;

  add({ header, body, ids, senderKey }: Opened): Opened | undefined {
    const fragment = fragmentSchema.safeParse(body).data;
    if (!fragment || fragment.fragments > WINDOW || header.part >= fragment.fragments) return undefined;
    const key = [
      header.from,
      header.slot,
      fragment.kind,
      fragment.part,
      fragment.fragments,
      toHex(fragment.whole),
    ].join();
    const pieces = getOrCreate(this.partial, key, () => new Map());
    if (!pieces.has(header.part)) this.heldBytes += FRAGMENT_BYTES;
    pieces.set(header.part, { id: ids[0]!, data: fragment.data });

    if (pieces.size < fragment.fragments) {
      for (const oldest of this.partial.keys()) if (this.heldBytes > MAX_HELD_BYTES) this.forget(oldest);
      return undefined;
    }
    this.forget(key);
    const ordered = range(0, pieces.size).map((index) => pieces.get(index)!);
    return {
      header: { ...header, kind: fragment.kind, part: fragment.part },
      body: decodeCbor(concatBytes(ordered.map((piece) => piece.data))),
      ids: ordered.map((piece) => piece.id),
      senderKey,
    };
  }

  private forget(key: string): void {
    this.heldBytes -= this.partial.get(key)!.size * FRAGMENT_BYTES;
    this.partial.delete(key);
  }
}

// Portable. As much of MQTT 3.1.1 as a meter needs. Espruino has no client built in.
import { asciiBytes, concatBytes } from "../../shared/util/bytes.js";

// A packet's first byte.
export const CONNECT = 0x10;
export const CONNACK = 0x20;
export const PUBLISH = 0x30;
export const SUBSCRIBE = 0x82;
export const SUBACK = 0x90;
export const PINGREQ = 0xc0;

/** Text or bytes behind their length. */
export function field(content: string | Uint8Array): Uint8Array {
  const bytes = typeof content === "string" ? asciiBytes(content) : content;
  return concatBytes([new Uint8Array([bytes.length >> 8, bytes.length & 255]), bytes]);
}

export function packet(type: number, fields: Uint8Array[]): Uint8Array {
  const body = concatBytes(fields);
  const head = [type];
  let rest = body.length;
  for (; rest > 127; rest >>= 7) head.push((rest & 127) | 128);
  head.push(rest);
  return concatBytes([new Uint8Array(head), body]);
}

/** Returns the function that takes the stream. A body longer than `maxBytes` is passed over, and given as undefined. */
export function createPacketSplitter(
  maxBytes: number,
  take: (type: number, body: Uint8Array | undefined) => void,
): (bytes: Uint8Array) => void {
  let type = -1;
  let length = 0;
  /** The weight of the length's next digit, or 0 once it is complete. */
  let weight = 1;
  let filled = 0;
  let body: Uint8Array | undefined;

  return (bytes) => {
    for (let at = 0; at < bytes.length;) {
      if (type < 0) {
        type = bytes[at++]!;
        length = filled = 0;
        weight = 1;
      } else if (weight) {
        length += (bytes[at]! & 127) * weight;
        weight = bytes[at++]! & 128 ? weight * 128 : 0;
        body = !weight && length <= maxBytes ? new Uint8Array(length) : undefined;
      } else {
        const count = Math.min(length - filled, bytes.length - at);
        if (body) body.set(bytes.subarray(at, at + count), filled);
        filled += count;
        at += count;
      }
      if (!weight && filled === length) {
        const finished = type;
        type = -1;
        take(finished, body);
      }
    }
  };
}

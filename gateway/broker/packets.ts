import { MAX_FRAME_BYTES } from "../../shared/frames/envelope.js";

/** A frame, with room for its topic. */
export const MAX_PACKET_BYTES = MAX_FRAME_BYTES + 1024;
const MAX_LENGTH_BYTES = 4;

/**
 * Follows the packet boundaries of one MQTT connection. The function that it gives takes each chunk in turn, and is
 * false as soon as a header announces more than the limit, before any room is made for that packet.
 */
export function packetSizeWatcher(firstLimitBytes: number, limitBytes: number): (chunk: Uint8Array) => boolean {
  let limit = firstLimitBytes;
  let bodyLeft = 0;
  let headerBytes = 0;
  let length = 0;
  return (chunk) => {
    let at = bodyLeft;
    while (at < chunk.length) {
      const byte = chunk[at++]!;
      if (headerBytes++ === 0) continue;
      length += (byte & 0x7f) * 0x80 ** (headerBytes - 2);
      if (length > limit || headerBytes - 1 > MAX_LENGTH_BYTES) return false;
      if (byte & 0x80) continue;
      at += length;
      [limit, headerBytes, length] = [limitBytes, 0, 0];
    }
    bodyLeft = at - chunk.length;
    return true;
  };
}

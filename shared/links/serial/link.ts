// Portable. A link over any byte stream. The first byte of a packet tells what the rest is.
import { asciiBytes, concatBytes } from "../../util/bytes.js";
import { isAddress, type Address } from "../../market/address.js";
import type { Link, LinkListener } from "../link.js";
import { crc32 } from "./crc.js";
import { createPacketDecoder, encodePacket, type Crc32 } from "./framing.js";

export const MAX_SERIAL_FRAME_BYTES = 16384;
const MAX_ADDRESS_LENGTH = 32;

const FRAME = 1;
/** "I have just come up: send again what I have not acknowledged." Then the sender's address, if it has one. */
const HELLO = 2;
/** The answer to a hello, with the address likewise. */
const WELCOME = 3;

export interface SerialLinkOptions {
  /** This end's address. It tells a bridge whose frames to send down the line. */
  announce?: Address;
  /** The longest frame to receive, and about the size of the link's one buffer. */
  maxFrameBytes?: number;
  /** A board's native CRC-32. */
  crc32?: Crc32;
  /** Told what the other end calls itself. Nothing proves the claim. */
  onAnnounce?: (address: Address) => void;
}

export interface SerialCounters {
  framesSent: number;
  framesReceived: number;
  /** Not sent: the line was down or full, or the frame too long. */
  framesDropped: number;
  damagedPackets: number;
}

export interface SerialLink extends Link {
  /** Takes what the line received. */
  push(bytes: Uint8Array): void;
  /** The line is open: both ends' listeners hear `connected`. May be repeated. */
  up(): void;
  down(): void;
  counters: SerialCounters;
}

/** `write` returns false if it had no room for the bytes. The link starts down. */
export function createSerialLink(write: (bytes: Uint8Array) => unknown, options?: SerialLinkOptions): SerialLink {
  const settings = options || {};
  const crc = settings.crc32 || crc32;
  const ownName = asciiBytes(settings.announce || "");
  const counters = { framesSent: 0, framesReceived: 0, framesDropped: 0, damagedPackets: 0 };
  let listener: LinkListener | undefined;
  let isUp = false;

  function sendPacket(kind: number, rest: Uint8Array): boolean {
    return isUp && write(encodePacket(concatBytes([new Uint8Array([kind]), rest]), crc)) !== false;
  }

  function receive(content: Uint8Array): void {
    const kind = content[0];
    if (kind === FRAME) {
      counters.framesReceived++;
      if (listener) listener.frame(content.subarray(1));
    } else if (kind === HELLO || kind === WELCOME) {
      let name = "";
      for (let i = 1; i < content.length && i <= MAX_ADDRESS_LENGTH; i++) name += String.fromCharCode(content[i]!);
      if (settings.onAnnounce && isAddress(name)) settings.onAnnounce(name);
      if (kind === HELLO) {
        sendPacket(WELCOME, ownName);
        if (listener) listener.connected();
      }
    }
  }

  const maxContentBytes = 1 + (settings.maxFrameBytes || MAX_SERIAL_FRAME_BYTES);
  return {
    counters: counters,
    push: createPacketDecoder({ packet: receive, damaged: () => counters.damagedPackets++ }, maxContentBytes, crc),
    send: (_to, frame) => {
      if (frame.length <= MAX_SERIAL_FRAME_BYTES && sendPacket(FRAME, frame)) counters.framesSent++;
      else counters.framesDropped++;
    },
    listen: (next) => {
      listener = next;
    },
    up: () => {
      isUp = true;
      sendPacket(HELLO, ownName);
      if (listener) listener.connected();
    },
    down: () => {
      isUp = false;
    },
  };
}

// What the protocols share on Node. It loads no parser.
import type { ClockSettings } from "./clock.js";
import type { Keys } from "./encrypted/gcm.js";
import type { Reader, ReaderFault, ReaderListener } from "./reader.js";

/** Those in which a meter sends unasked. `p1` covers its encrypted forms and IEC 62056-21 too. */
export const PUSH_PROTOCOLS = ["p1", "sml", "dlms", "tic"] as const;
export type PushProtocol = (typeof PUSH_PROTOCOLS)[number];
export const POLLED_PROTOCOLS = ["iec", "modbus", "modbus-rtu", "homewizard"] as const;
export type Protocol = "auto" | PushProtocol | (typeof POLLED_PROTOCOLS)[number];

export type ReaderSettings = ClockSettings & Keys;
export type CreateReader = (listener: ReaderListener, settings: ReaderSettings) => Reader;

/** For a log or an error message, after "a telegram" or a count of them. */
export const FAULT_TEXTS: Record<ReaderFault, string> = {
  "bad-checksum": "failed the checksum (CRC)",
  "missing-checksum": "lacked the checksum (CRC) that this meter sends",
  "cut-off": "broke off before the end",
  "too-long": "ran past the length limit",
  malformed: "had a damaged or unknown format",
  "bad-unit": "had an energy register without a usable unit (Wh, kWh or MWh) or scale",
  "changed-layout": "had no checksum and a layout unlike the telegram before",
  repeated: "repeated the one before, clock and all",
  "bad-key": "came encrypted, with no keys given that fit (see --key-file and --auth-key-file)",
};

/** Tells the protocols apart by content. Once one has given a reading, only its faults are passed on. */
export function combineReaders(kinds: CreateReader[], listener: ReaderListener, settings: ReaderSettings): Reader {
  let speaking: ReaderListener | undefined;
  function branch(): ReaderListener {
    const own: ReaderListener = {
      reading(reading) {
        speaking = own;
        listener.reading(reading);
      },
      fault(fault) {
        if ((speaking ?? own) === own) listener.fault(fault);
      },
    };
    return own;
  }

  const readers = kinds.map((create) => create(branch(), settings));
  return { push: (bytes) => readers.forEach((reader) => reader.push(bytes)) };
}

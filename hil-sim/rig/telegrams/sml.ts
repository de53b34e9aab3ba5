import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import { DEFAULT_METER_ID, type MeterState } from "./registers.js";

/** One encoded SML element. */
export type Element = number[];
export type SmlCrc = "x25" | "kermit";

const CRC_TABLE = fillCrcTable(new Uint16Array(256), 0x8408);
const ESCAPES = [0x1b, 0x1b, 0x1b, 0x1b];
const UNIT_WH = 30;

export const ABSENT: Element = [0x01];
export const octets = (bytes: Iterable<number>): Element => plain(0, [...bytes]);
export const signed = (value: number | bigint, width: number): Element => plain(5, bigEndian(value, width));
export const unsigned = (value: number | bigint, width: number): Element => plain(6, bigEndian(value, width));
export const list = (...items: Element[]): Element => [...head(7, items.length), ...items.flat()];

/** A frame with totals in tenths of a Wh. Without a time it sends a seconds counter, as most SML meters do. */
export function writeSml({ importWh, exportWh, timeMs, meterId }: MeterState): Uint8Array {
  const total = (direction: number, wh: number | null): Element[] =>
    wh === null ? [] : [smlEntry([1, 0, direction, 8, 0, 255], unsigned(Math.round(wh * 10), 8), -1)];
  const time =
    typeof timeMs === "number"
      ? list(unsigned(2, 1), unsigned(Math.floor(timeMs / 1000), 4))
      : list(unsigned(1, 1), unsigned(1, 4));
  return frameSml(smlMessages([...total(1, importWh), ...total(2, exportWh)], { time, meterId }));
}

export function smlEntry(obis: number[], value: Element, scaler: number, unit = UNIT_WH, time = ABSENT): Element {
  return list(octets(obis), ABSENT, time, unsigned(unit, 1), signed(scaler, 1), value, ABSENT);
}

/** The three messages of a push: open, the list of values, close. */
export function smlMessages(entries: Element[], options: { time?: Element; meterId?: string; crc?: SmlCrc }): number[] {
  const id = octets(Buffer.from(options.meterId ?? DEFAULT_METER_ID, "latin1"));
  const bodies: [number, Element][] = [
    [0x0101, list(ABSENT, ABSENT, octets([1]), id, ABSENT, ABSENT)],
    [0x0701, list(ABSENT, id, ABSENT, options.time ?? ABSENT, list(...entries), ABSENT, ABSENT)],
    [0x0201, list(ABSENT)],
  ];
  return bodies.flatMap(([tag, body], i) => {
    const start = [0x76, ...octets([i]), ...unsigned(0, 1), ...unsigned(0, 1), ...list(unsigned(tag, 2), body)];
    const crc = crcBytes(start, options.crc ?? "x25");
    // As some real meters do, leave out the CRC's leading zero.
    return [...start, ...plain(6, crc[0] === 0 ? crc.slice(1) : crc), 0];
  });
}

/** Any payload as a frame with a valid CRC. */
export function frameSml(payload: number[], crc: SmlCrc = "x25"): Uint8Array {
  const bytes = [...ESCAPES, 1, 1, 1, 1];
  let run = 0;
  for (const byte of payload) {
    bytes.push(byte);
    run = byte === ESCAPES[0] ? run + 1 : 0;
    if (run > 0 && run % 4 === 0) bytes.push(...ESCAPES);
  }
  const padding = -bytes.length & 3;
  bytes.push(...new Uint8Array(padding), ...ESCAPES, 0x1a, padding);
  return Buffer.from([...bytes, ...crcBytes(bytes, crc)]);
}

function crcBytes(bytes: number[], kind: SmlCrc): number[] {
  const mask = kind === "x25" ? 0xffff : 0;
  const crc = bigEndian(updateCrc(CRC_TABLE, mask, Uint8Array.from(bytes)) ^ mask, 2);
  return kind === "x25" ? crc.reverse() : crc;
}

function bigEndian(value: number | bigint, width: number): number[] {
  return Array.from({ length: width }, (_, i) => Number((BigInt(value) >> BigInt(8 * (width - 1 - i))) & 255n));
}

/** A plain element's length counts its own head too. */
function plain(type: number, bytes: number[]): Element {
  let headBytes = 1;
  while (bytes.length + headBytes >= 16 ** headBytes) headBytes++;
  return [...head(type, bytes.length + headBytes), ...bytes];
}

function head(type: number, length: number): number[] {
  const nibbles = [...length.toString(16)].map((digit) => parseInt(digit, 16));
  return nibbles.map((nibble, i) => nibble | (i === 0 ? type << 4 : 0) | (i < nibbles.length - 1 ? 0x80 : 0));
}

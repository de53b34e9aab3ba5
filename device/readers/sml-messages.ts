// Portable. The messages inside an SML frame, read in one pass and without building a tree.
import { toHex } from "../../shared/util/bytes.js";
import type { ReaderFault, Reading } from "./reader.js";
import { EARLIEST_TIME_MS, MAX_METER_ID_LENGTH, toRegister, totalOf, type Tariffs } from "./registers.js";

const OCTETS = 0;
const SIGNED = 5;
const UNSIGNED = 6;
const LIST = 7;
const GET_LIST_RESPONSE = 0x0701;
const UNIT_WH = 30;
const UNIX_TIME = 2;
/** A Unix time, then the offsets that would make it local. */
const TIME_WITH_OFFSETS = 3;

export function readSmlMessages(bytes: Uint8Array, crc: (bytes: Uint8Array) => number): Reading | ReaderFault {
  const end = bytes.length;
  const energy: Tariffs[] = [[], []];
  let timeMs: number | null = null;
  let meterId: string | null = null;
  let broken = false;
  let at = 0;
  // Of the element that `next` met last: its type, its count of bytes or items, and where its bytes start.
  let type = 0;
  let size = 0;
  let start = 0;

  /** Steps over a plain element, or into a list. */
  function next(): void {
    const first = at;
    let byte = bytes[at++]!;
    type = (byte >> 4) & 7;
    size = byte & 15;
    while (byte & 0x80 && size <= end) {
      byte = bytes[at++]!;
      size = size * 16 + (byte & 15);
    }
    start = at;
    if (type !== LIST) {
      at = first + size;
      size = at - start;
    }
    if (at > end || size < 0) {
      broken = true;
      at = end;
      type = size = 0;
    }
  }

  const itemsInside = (): number => (type === LIST ? size : 0);

  function skip(count: number): void {
    for (; count > 0 && !broken; count--) {
      next();
      count += itemsInside();
    }
  }

  function enterList(items: number): void {
    next();
    if (itemsInside() !== items) broken = true;
  }

  /** Null for an absent value or another type. Inexact past 2^53, where `toRegister` refuses it. */
  function readInteger(): number | null {
    next();
    if ((type !== SIGNED && type !== UNSIGNED) || size === 0) {
      skip(itemsInside());
      return null;
    }
    let value = type === SIGNED && bytes[start]! > 127 ? -1 : 0;
    for (let i = start; i < at; i++) value = value * 256 + bytes[i]!;
    return value;
  }

  /** A count of seconds since the meter was made, tagged so or bare, tells no date. */
  function readTime(): void {
    next();
    if (itemsInside() !== 2) return skip(itemsInside());
    const tag = readInteger();
    if (tag === TIME_WITH_OFFSETS) enterList(3);
    const ms = (readInteger() || 0) * 1000;
    if (tag === TIME_WITH_OFFSETS) skip(2);
    const isDate = (tag === UNIX_TIME || tag === TIME_WITH_OFFSETS) && ms >= EARLIEST_TIME_MS && ms < 4294967295000;
    if (isDate && timeMs === null) timeMs = ms;
  }

  function readEntry(): void {
    enterList(7);
    next();
    // OBIS 1-B:C.8.E*255. An EasyMeter Q3C has import on channel 1 and export on channel 2.
    const isEnergy = type === OCTETS && size === 6 && bytes[start + 3] === 8 && bytes[start] === 1;
    const isCurrent = isEnergy && bytes[start + 1]! <= 2 && bytes[start + 5] === 255;
    const tariffs = isCurrent ? energy[bytes[start + 2]! - 1] : undefined;
    const tariff = bytes[start + 4]!;
    if (!tariffs || tariff > 8 || tariffs[tariff]) return skip(itemsInside() + 6);
    skip(1);
    readTime();
    const unit = readInteger();
    const scaler = readInteger() || 0;
    const count = readInteger();
    const isAbsent = type === OCTETS && size === 0;
    skip(1);
    if (count === null) tariffs[tariff] = isAbsent ? undefined : "malformed";
    else tariffs[tariff] = unit === UNIT_WH && scaler <= 15 ? toRegister(count, scaler, null) : "bad-unit";
  }

  function readList(): void {
    enterList(7);
    skip(1);
    next();
    if (type !== OCTETS) broken = true;
    else if (size > 0 && meterId === null) meterId = toHex(bytes.subarray(start, at)).substr(0, MAX_METER_ID_LENGTH);
    skip(1);
    readTime();
    next();
    for (let entries = itemsInside(); entries > 0 && !broken; entries--) readEntry();
    skip(2);
  }

  while (at < end && !broken) {
    // A zero ends each message and pads the frame.
    if (bytes[at] === 0) {
      at++;
      continue;
    }
    const messageStart = at;
    enterList(6);
    skip(3);
    enterList(2);
    if (readInteger() !== GET_LIST_RESPONSE) {
      skip(2);
      continue;
    }
    readList();
    const message = bytes.subarray(messageStart, at);
    // Read as an integer, so it may have shrunk to one byte.
    if (readInteger() !== crc(message) && !broken) return "bad-checksum";
  }
  if (broken) return "malformed";

  const imported = totalOf(energy[0]!);
  const exported = totalOf(energy[1]!);
  if (typeof imported === "string") return imported;
  if (typeof exported === "string") return exported;
  return { imported: imported, exported: exported, timeMs: timeMs, meterId: meterId, checked: true };
}

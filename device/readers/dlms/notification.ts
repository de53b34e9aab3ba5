// Portable. The reading in a DLMS data notification.
import { cosemTime } from "../clock.js";
import type { ReaderFault, Reading, Register } from "../reader.js";
import { MAX_METER_ID_LENGTH, toRegister, totalOf, type Tariffs } from "../registers.js";
import { integerOf, readItems, OCTETS, textOf } from "./items.js";
import { CLOCK, isClock, METER_ID, readEntries, type Entry } from "./layouts.js";

const NOTIFICATION = 0x0f;
const UNIT_WH = 30;
/** Kamstrup has codes of its own for both. */
const CLOCKS = [CLOCK, "0.1.1.0.0"];
const IDS = [METER_ID, "1.1.0.0.5", "1.1.0.0.1"];

/** Null if the bytes are no notification at all, as under a wrong key. */
export function readNotification(bytes: Uint8Array, standardOffsetMinutes: number): Reading | ReaderFault | null {
  // The tag, four bytes of invoke id, and a time of 0 or 12 bytes, before which Kaifa puts a type.
  const timeAt = bytes[5] === OCTETS ? 7 : 6;
  const timeSize = bytes[timeAt - 1];
  if (bytes[0] !== NOTIFICATION || (timeSize !== 0 && timeSize !== 12)) return null;
  const items = readItems(bytes, timeAt + timeSize);
  if (!items) return null;

  const entries = readEntries(items);
  const isFrom = (maker: string): boolean => items.slice(0, 4).some((item) => textOf(item).indexOf(maker) === 0);
  const isKamstrup = isFrom("Kamstrup");
  const energy: Tariffs[] = [[], []];
  // The clock among the values has the summer bit where the one in the header lacks it.
  let clock = isClock(items[1]) ? items[1]!.bytes : timeSize ? bytes.subarray(timeAt, timeAt + timeSize) : null;
  let meterId = "";
  entries.forEach((entry) => {
    const code = entry.code.split(".").map(Number);
    const tariffs = code[0] === 1 && code[1]! <= 1 && code[3] === 8 && code[4]! <= 8 && energy[code[2]! - 1];
    // Kamstrup counts in 10 Wh without saying so.
    if (tariffs) tariffs[code[4]!] = tariffs[code[4]!] || registerOf(entry, isKamstrup ? 1 : 0);
    else if (CLOCKS.indexOf(entry.code) >= 0 && isClock(entry.value)) clock = entry.value.bytes;
    else if (IDS.indexOf(entry.code) >= 0)
      meterId = meterId || textOf(entry.value) || String(integerOf(entry.value) || "");
  });

  const imported = totalOf(energy[0]!);
  const exported = totalOf(energy[1]!);
  if (typeof imported === "string") return imported;
  if (typeof exported === "string") return exported;
  return {
    imported: imported,
    exported: exported,
    timeMs: clock && cosemTime(clock, standardOffsetMinutes, isKamstrup || isFrom("AIDON")),
    meterId: meterId.substr(0, MAX_METER_ID_LENGTH) || null,
    checked: true,
  };
}

function registerOf(entry: Entry, unsaidExponent: number): Register | ReaderFault | undefined {
  const count = integerOf(entry.value);
  if (count === null) return entry.value.type === 0 ? undefined : "malformed";
  const scale = entry.scale || { exponent: unsaidExponent, unit: UNIT_WH };
  return scale.unit === UNIT_WH && Math.abs(scale.exponent) <= 15
    ? toRegister(count, scale.exponent, null)
    : "bad-unit";
}

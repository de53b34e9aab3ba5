// Portable. The four ways in which a DLMS push says which value is which.
import { ARRAY, ENUM, integerOf, OCTETS, STRUCTURE, textOf, type Item } from "./items.js";

export interface Entry {
  /** The OBIS code's first five numbers, as in `1.0.1.8.0`. */
  code: string;
  value: Item;
  /** The power of ten, and the unit, if the meter sends them. */
  scale: { exponent: number; unit: number } | null;
}

export const CLOCK = "0.0.1.0.0";
export const METER_ID = "0.0.96.1.0";
const VALUE_ATTRIBUTE = 2;
const SCALE_ATTRIBUTE = 3;
/** A structure, and in it the class, the code, the attribute and an index. */
const DESCRIPTOR_ITEMS = 5;

/** Twelve bytes that begin with a year, as no text does. */
export const isClock = (item: Item | undefined): boolean =>
  !!item && item.bytes.length === 12 && (item.bytes[0] === 7 || item.bytes[0] === 8);

export function readEntries(items: Item[]): Entry[] {
  const list = items[1];
  const first = items[2];
  if (list && first && list.type === ARRAY && first.members === 4 && codeOf(items[4])) return fromCodeList(items);
  const entries = fromPairs(items);
  return entries.length > 0 ? entries : fromPositions(items.slice(1));
}

/** Empty unless the item is the code of a current value; history has another last number. */
function codeOf(item: Item | undefined): string {
  if (!item || item.type !== OCTETS || item.bytes.length !== 6 || item.bytes[5] !== 255) return "";
  return [0, 1, 2, 3, 4].map((index) => item.bytes[index]).join(".");
}

function scaleAt(items: Item[], at: number): Entry["scale"] {
  const unit = items[at + 2];
  if (!unit || items[at]!.type !== STRUCTURE || items[at]!.members !== 2 || unit.type !== ENUM) return null;
  const exponent = integerOf(items[at + 1]);
  return exponent === null ? null : { exponent: exponent, unit: unit.bytes[0]! };
}

/** Each code is followed by its value and maybe a scale, in a structure of their own or flat. */
function fromPairs(items: Item[]): Entry[] {
  const entries: Entry[] = [];
  for (let at = 0; at + 1 < items.length; at++) {
    const code = codeOf(items[at]);
    if (!code) continue;
    at++;
    entries.push({ code: code, value: items[at]!, scale: scaleAt(items, at + 1) });
  }
  return entries;
}

/** First a list of codes, then bare values. Mostly the first code names that list itself. */
function fromCodeList(items: Item[]): Entry[] {
  const places: number[] = [];
  items.forEach((item, at) => item.isTop && places.push(at));
  const codes = items[1]!.members;
  const skipped = places.length - codes;
  const entries: Entry[] = [];
  if ((skipped !== 0 && skipped !== 1) || places[1] !== 2 + codes * DESCRIPTOR_ITEMS) return entries;
  const each = (attribute: number, take: (code: string, place: number) => void): void => {
    for (let i = 0; i < codes; i++) {
      const at = 2 + i * DESCRIPTOR_ITEMS;
      if (integerOf(items[at + 3]) === attribute) take(codeOf(items[at + 2]), places[i + skipped]!);
    }
  };
  each(VALUE_ATTRIBUTE, (code, place) => entries.push({ code: code, value: items[place]!, scale: null }));
  each(SCALE_ATTRIBUTE, (code, place) =>
    entries.filter((entry) => entry.code === code).forEach((entry) => (entry.scale = scaleAt(items, place))),
  );
  return entries;
}

/** Only two lists are known, and any other gives no register: a guess could bill the wrong value. */
function fromPositions(values: Item[]): Entry[] {
  const isKaifa = textOf(values[0]) === "KFM_001" && (values.length === 14 || values.length === 18);
  // Wiener Netze sends nine values, the clock first.
  const clockAt = isKaifa ? values.length - 5 : values.length === 9 ? 0 : -1;
  if (clockAt < 0 || !isClock(values[clockAt])) return [];
  if (values.slice(clockAt + 1).some((value) => integerOf(value) === null)) return [];
  const entry = (code: string, at: number): Entry => ({ code: code, value: values[at]!, scale: null });
  const entries = [entry(CLOCK, clockAt), entry("1.0.1.8.0", clockAt + 1), entry("1.0.2.8.0", clockAt + 2)];
  return isKaifa ? entries.concat([entry(METER_ID, 1)]) : entries;
}

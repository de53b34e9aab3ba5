// Downloads that give one price for each interval.
import { DateTime } from "luxon";
import { z } from "zod";
import { MAX_PRICE } from "../../billing/money.js";
import { InputError } from "../../util/errors.js";
import { quote } from "../../util/text.js";
import type { Column } from "../column.js";
import type { Sheet } from "../containers/sheets.js";
import { DAY_MS, parseWrittenTime } from "../date-spellings.js";
import { compact, type Header } from "../header.js";
import { numberStyle, readRates, UNKNOWN_PRICE_UNIT } from "../numbers.js";
import { together } from "../problems.js";
import { readColumns, type TableOptions } from "../table.js";
import { MINUTE_MS, readInstants } from "../times.js";
import { parsePriceUnit } from "../units/price-units.js";
import { ABBREVIATED_OFFSETS, zoneOf } from "../units/zones.js";
import { append, type Download, emptySeries, pick, settlePasses, tidy } from "./series.js";

export const ENTSOE = {
  columns: { range: /^mtu/, price: /^dayaheadprice/ },
  optional: { area: /^area$/, sequence: /^sequence$/ },
};

export function readEntsoe(sheet: Sheet, header: Header, options: TableOptions): Download {
  const { file } = sheet;
  const all = readColumns(sheet, header);
  const column = (key: string): Column | undefined => all[header.matches.findIndex((match) => match.key === key)];
  const [range, price, area, sequence] = [column("range")!, column("price")!, column("area"), column("sequence")];
  const notes: string[] = [];
  const otherArea = area?.cells.findIndex((cell) => cell !== area.cells[0]) ?? -1;
  if (otherArea >= 0) area!.refuse(otherArea, "is a second bidding zone. Download one alone.");

  const priced = [...price.cells.keys()].filter((at) => !/^(|-|n\/[ae])$/i.test(price.cells[at]!));
  const auctionOf = (at: number): number =>
    Number(/^(?:sequence\s*)*(\d+)$/i.exec(sequence?.cells[at] ?? "")?.[1] ?? 1);
  const first = priced.reduce((least, at) => Math.min(least, auctionOf(at)), Infinity);
  const used = priced.filter((at) => auctionOf(at) === first);
  if (used.length < priced.length) notes.push(`${file}: of the auctions listed, sequence ${first} is used.`);
  const rows = pick(range.rows, used);
  const written = /[([](.*)[)\]]/.exec(price.header)?.[1]?.replace(/currency/i, "") ?? "/MWh";
  const unit = parsePriceUnit(compact(written), written) ?? price.refuseHeader(UNKNOWN_PRICE_UNIT);
  const prices = price.with(pick(price.cells, used), rows);

  const ranges = range.with(pick(range.cells, used), rows).map((text, refuse) => {
    const [start = "", end = ""] = text.replace(/ ?\(([a-z]+)\)/gi, offsetText).split(/\s+[-–]\s+/);
    const [from, to] = [start, end].map(
      (time) => parseWrittenTime(time)?.clockMs ?? refuse("is not a range of two times. Correct it."),
    );
    // By the clock, an interval that meets a change seems an hour longer or shorter.
    return { start, minutes: ((to! - from! + DAY_MS) / MINUTE_MS) % 60 || 60 };
  });
  const zone = zoneOf([range], options.timeZone);
  const starts = range.with(
    ranges.map(({ start }) => start),
    rows,
  );
  const [{ candidates }, rates] = together(
    () => readInstants(starts, { zone, order: options.dateOrder, usuallyDayFirst: true }),
    () => readRates(prices, numberStyle([prices], header.delimiter, options), /mwh/i.test(written) ? [] : notes, unit),
  );
  const series = {
    startMs: settlePasses(candidates).stampsMs,
    minutes: ranges.map(({ minutes }) => minutes),
    values: rates.map(Number),
    rows,
  };
  return {
    prices: tidy(file, series),
    taken: {
      layout: "ENTSO-E day-ahead prices",
      unit: written.replace(/^\//, "currency/"),
      zone: zone?.name,
      stamp: "start",
    },
    notes,
  };
}

function offsetText(label: string, name: string): string {
  const minutes = name.toUpperCase() === "UTC" ? 0 : ABBREVIATED_OFFSETS[name.toUpperCase()];
  return minutes === undefined ? label : ` ${minutes < 0 ? "-" : "+"}${Math.abs(minutes) / 60}`;
}

const unixMs = z.int().min(Date.UTC(1971, 0)).max(Date.UTC(2200, 0));
const isoMs = z
  .string()
  .transform((text) => DateTime.fromISO(text.replace(" ", "T"), { zone: "utc" }).toMillis())
  .pipe(unixMs);

interface JsonLayout {
  name: string;
  /** The key of the list, and one that each of its entries has. */
  list: string;
  mark: string;
  entry: z.ZodType<{ startMs: number; endMs: number; price: number; unit: string }>;
}

const JSON_LAYOUTS: JsonLayout[] = [
  {
    name: "aWATTar prices",
    list: "data",
    mark: "marketprice",
    entry: z
      .object({ start_timestamp: unixMs, end_timestamp: unixMs, marketprice: z.number(), unit: z.string() })
      .transform((own) => ({
        startMs: own.start_timestamp,
        endMs: own.end_timestamp,
        price: own.marketprice,
        unit: own.unit,
      })),
  },
  {
    name: "Octopus Agile prices",
    list: "results",
    mark: "value_inc_vat",
    entry: z.object({ valid_from: isoMs, valid_to: isoMs, value_inc_vat: z.number() }).transform((own) => ({
      startMs: own.valid_from,
      endMs: own.valid_to,
      price: own.value_inc_vat,
      unit: "pence/kWh",
    })),
  },
];

export function readJsonPrices({ file, text }: Sheet): Download | undefined {
  const layout = JSON_LAYOUTS.find(({ mark }) => text.includes(`"${mark}"`));
  if (!layout) return undefined;
  let answer: Record<string, unknown>;
  try {
    answer = JSON.parse(text) as Record<string, unknown>;
  } catch {
    throw new InputError(`${file}: the JSON is damaged or cut off. Download it again.`);
  }
  const list = Array.isArray(answer) ? answer : answer[layout.list];
  if (!Array.isArray(list)) return undefined;
  const series = emptySeries();
  const units = new Set<string>();
  for (const [index, item] of list.entries()) {
    const refuse = (problem: string): never => {
      throw new InputError(`${file}, entry ${index + 1}: ${problem}. Download the file again.`);
    };
    const { data, error } = layout.entry.safeParse(item);
    const { startMs, endMs, price, unit } =
      data ?? refuse(`${error.issues[0]!.path.join(".")}: ${error.issues[0]!.message}`);
    const { decimals } = parsePriceUnit(compact(unit), unit) ?? refuse(`the unit ${quote(unit)} is not known`);
    const rate = Math.round(price * 10 ** decimals);
    if (endMs <= startMs || Math.abs(rate) > MAX_PRICE)
      refuse("it ends before it starts, or its price is beyond the limit");
    units.add(unit);
    append(series, startMs, (endMs - startMs) / MINUTE_MS, rate, index + 1);
  }
  return {
    prices: tidy(file, series, "entry"),
    taken: { layout: layout.name, unit: [...units].join(" and "), zone: "UTC", stamp: "start" },
    notes: answer.next ? [`${file}: this is one page of several. Download the others too.`] : [],
  };
}

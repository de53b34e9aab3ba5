import { DateTime, Info } from "luxon";

/** A date and time as written, before any time zone is applied. */
export interface WrittenTime {
  year: number;
  month: number;
  day: number;
  /** True for 01/02/2024, which is given here day first but may be meant month first. */
  orderOpen: boolean;
  /** Since midnight on the clock; a whole day for 24:00. */
  clockMs: number;
  offsetMinutes: number | undefined;
}

export const DAY_MS = 86_400_000;
export const SPREADSHEET_DAYS_TO_1970 = 25_569;
const MONTHS = Info.months("long", { locale: "en" }).map((month) => month.toLowerCase());

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const OFFSET = String.raw`(?: ?(?<utc>z|utc|gmt)?(?: ?(?<sign>[+-])(?<hours>\d\d?)(?::?(?<minutes>[0-5]\d))?)?)`;
const CLOCK = String.raw`(?<hour>\d\d?)(?:[:.h]?(?<minute>[0-5]\d)(?:[:.]?(?<second>[0-5]\d)(?<fraction>[.,]\d+)?)?|(?= ?[ap]))`;
const TIME = String.raw`(?:(?:t|_|,? (?:at |- )?)${CLOCK}(?: ?(?<half>[ap])\.?m\.?)?${OFFSET})?`;
const SPELLINGS = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?|[a-z]{3,9})[-/.](?<day>\d\d?)`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)`,
  String.raw`(?<day>\d\d?)\. ?(?<month>\d\d?)\. ?(?<year>\d{4}|\d\d)`,
  String.raw`(?<day>\d\d?)(?<open>[-/])(?<month>\d\d?)[-/](?<year>\d{4}|\d\d)`,
  String.raw`(?<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?<month>[a-z]{3,9})\.?,?[-/ ]?(?<year>\d{4}|\d\d)`,
  String.raw`(?<month>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})`,
].map((date) => new RegExp(`^${date}${TIME}$`));

/** Undefined if the spelling is not known. Whether the date exists is left to the caller. */
export function parseWrittenTime(cell: string): WrittenTime | undefined {
  if (cell.length > 80) return undefined;
  const text = cell
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replace("−", "-")
    .replace(WEEKDAY, "")
    .replace(/^(\d{8})(\d{4}|\d{6})$/, "$1t$2");
  if (/^\d{10}(\d{3})?$/.test(text)) return fromMs(Number(text.padEnd(13, "0")), 0);
  if (/^\d{5}([.,]\d+)?$/.test(text)) {
    // A spreadsheet's count of days, whose decimals seldom hit the second.
    const seconds = Math.round((Number(text.replace(",", ".")) - SPREADSHEET_DAYS_TO_1970) * 86_400);
    return fromMs(seconds * 1000, undefined);
  }

  const groups = SPELLINGS.map((spelling) => spelling.exec(text)?.groups).find(Boolean);
  if (!groups) return undefined;
  const number = (name: string): number => Number(groups[name]?.replace(",", ".") ?? 0);
  if ((groups.half && number("hour") > 12) || number("hours") > 14) return undefined;
  const hour = groups.half ? (number("hour") % 12) + (groups.half === "p" ? 12 : 0) : number("hour");
  const clockMs = Math.round((hour * 3600 + number("minute") * 60 + number("second") + number("fraction")) * 1000);
  if (clockMs > DAY_MS) return undefined;
  const offset = (groups.sign === "-" ? -1 : 1) * (number("hours") * 60 + number("minutes"));
  return {
    year: number("year") + (groups.year!.length === 2 ? 2000 : 0),
    month: number("month") || MONTHS.findIndex((month) => month.startsWith(groups.month!)) + 1,
    day: number("day"),
    orderOpen: groups.open !== undefined,
    clockMs,
    offsetMinutes: groups.utc || groups.sign ? offset : undefined,
  };
}

function fromMs(ms: number, offsetMinutes: number | undefined): WrittenTime {
  const { year, month, day } = DateTime.fromMillis(ms, { zone: "utc" });
  return { year, month, day, orderOpen: false, clockMs: ms % DAY_MS, offsetMinutes };
}

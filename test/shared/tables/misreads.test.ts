import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { lookalikeWarnings } from "../../../shared/tables/column.js";
import { forEachRecord } from "../../../shared/tables/containers/records.js";
import { readPriceFile, readPrices } from "../../../shared/tables/prices.js";
import { formatTime } from "../../../shared/tables/times.js";
import { file, refusal } from "./files.js";

const prices = (lines, options = {}) => readPrices(file(lines), options);
const inUnit = (unit: string, price = "25") =>
  prices([`time,trading (${unit}),feed_in,retail`, `2025-06-21T12:00Z,${price},0.1,0.3`]);

test.each([
  ["Time (UTC+1)", "11:00"],
  ["Time (GMT+10)", "02:00"],
  ["Time [UTC-03:30]", "15:30"],
  ["Time (CET/CEST)", "10:00"],
  ["Time (Asia/Tokyo)", "03:00"],
  ["Time (BST)", "11:00"],
  ["Time (local)", "11:00"],
])("the zone in %s comes before --timezone", (header, clock) => {
  const { rows } = prices([`${header},trading,feed_in,retail`, "2025-06-21 12:00,1,1,1"], {
    timeZone: "Europe/London",
  });
  expect(formatTime(rows[0].startMs)).toBe(`2025-06-21T${clock}Z`);
});

test("an abbreviation must be one of the given zone's", () => {
  expect(
    refusal(() =>
      prices(["Time (EET),trading,feed_in,retail", "2025-06-21 12:00,1,1,1"], { timeZone: "Europe/London" }),
    ),
  ).toMatch(/--timezone UTC\+2/);
});

test.each(["GBp/kWh", "GBX/kWh", "snt/kWh", "ore/kWh", "øre/kWh", "Rp./kWh"])("%s is in hundredths", (unit) => {
  expect(inUnit(unit).rows[0].prices.trading).toBe(250_000n);
});

test("three letters must be a currency, and a price far from any tariff gets a warning", () => {
  expect(refusal(() => inUnit("xyz/kWh"))).toMatch(/unit that is not known/);
  expect(inUnit("GBP/kWh")).toMatchObject({
    rows: [{ prices: { trading: 25_000_000n } }],
    notes: [expect.stringMatching(/WARNING: 25 per kWh/)],
  });
  expect([inUnit("JPY/kWh").notes, inUnit("EUR/kWh", "0.25").notes]).toEqual([[], []]);
  expect(inUnit("EUR/MWh", "0.25").notes.join()).toMatch(/WARNING/);
});

test("a column of units counts, and may not contradict the header", () => {
  const row = "2025-06-21T12:00Z,200,100,300,Eur/MWh";
  expect(prices(["time,trading,feed_in,retail,unit", row]).rows[0].prices).toEqual({
    trading: 200_000n,
    feedIn: 100_000n,
    retail: 300_000n,
  });
  expect(refusal(() => prices(["time,trading (ct/kWh),feed_in,retail,unit", row]))).toMatch(
    /not the unit of the header/,
  );
});

test.each([
  ["Zeit;Preis\n1;2\n", /row 1: none of the header's names is known: "Zeit", "Preis"/],
  ['<?xml version="1.0"?>\n<a/>', /this is XML/],
  ['{"a": 1}', /this is JSON/],
])("a file with an unknown header is not said to have none (%#)", (text, message) => {
  expect(refusal(() => prices(text))).toMatch(message);
});

test("all of a file's errors come at once, up to a limit", () => {
  const header = "time,trading,feed_in,retail";
  const lines = refusal(() =>
    prices([header, "noon,1,1,1", "2025-06-21T12:00Z,x,1,", "2025-06-21T13:00Z,y,1,1"]),
  ).split("\n");
  expect(lines).toEqual(
    [/row 2.*"time"/, /row 3.*"trading".*Likewise row 4\./, /row 3.*"retail"/].map((line) =>
      expect.stringMatching(line),
    ),
  );
  const many = refusal(() => prices([header, ...Array(500).fill("short")])).split("\n");
  expect([many.length, many.at(-1)]).toEqual([21, expect.stringContaining("Stopped after 20")]);
});

test("names that differ only by case or accents are pointed out", () => {
  expect(lookalikeWarnings(["Zoë", "Al", "zoe", "Al", "Bo"], "household")).toEqual([
    '"Zoë" and "zoe" count as two households.',
  ]);
});

test("records are cut as the CSV library cuts them", () => {
  const texts = fc.string({ unit: fc.constantFrom("a", "b", " ", ",", ",", '"', "\n", "\t", '"a"'), maxLength: 14 });
  const outcome = (read) => {
    try {
      return read().filter((cells) => cells.some(Boolean));
    } catch {
      return "refused";
    }
  };
  fc.assert(
    fc.property(texts, fc.constantFrom(",", "\t"), (text, delimiter) => {
      const dialect = { relax_column_count: true, relax_quotes: true, ltrim: true, record_delimiter: "\n", delimiter };
      const own = outcome(() => {
        const records = [];
        forEachRecord({ file: "f", text, delimiter, firstRow: 1, maxLength: 100 }, (cells) => records.push(cells));
        return records;
      });
      expect(own).toEqual(outcome(() => parse(text, dialect).map((cells) => cells.map((cell) => cell.trim()))));
    }),
    { numRuns: 2000 },
  );
});

test.each([
  ["price", "0.25", "currency/kWh"],
  ["price (ct/kWh)", "25", "hundredths/kWh"],
  ["price (EUR/MWh)", "250", "currency/MWh"],
])("a note says which unit the column %s was taken to have", (header, price, unit) => {
  const rows = ["12:00", "12:30"].map((time) => `2025-06-21T${time}Z,${price}`);
  expect(readPriceFile(file([`time,${header}`, ...rows]), {}).notes[0]).toContain(`plain prices, in ${unit},`);
});

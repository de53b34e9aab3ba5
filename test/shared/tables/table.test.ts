import { truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readNames } from "../../../shared/tables/column.js";
import { ENERGY_UNITS } from "../../../shared/tables/numbers.js";
import { MAX_ROWS, readTable } from "../../../shared/tables/table.js";
import { MAX_FILE_BYTES } from "../../../shared/node/text-file.js";
import { scratchFolder } from "../node/scratch.js";
import { file, refusal } from "./files.js";

const specs = {
  name: { names: ["household", "meter"], maxDistinct: 3 },
  note: { names: ["note"], optional: true },
  energy: { names: ["import"], units: ENERGY_UNITS, example: "import_wh" },
} as const;
const read = (content, options?) => readTable(file(content), specs, options);
const clean = "household,note,import_kwh\nZoë,,1\n007,x,2\n";
const utf16 = (text: string) => Buffer.from(text, "utf16le");

test.each([
  ["clean", clean],
  ["a byte-order mark", `\ufeff${clean}`],
  ["UTF-16 with tabs", utf16(`\ufeff${clean.replaceAll(",", "\t")}`)],
  ["UTF-16 without a mark", utf16(clean)],
  ["big-endian UTF-16", utf16(`\ufeff${clean}`).swap16()],
  ["semicolons after a sep line", `sep=;\n${clean.replaceAll(",", ";")}`],
  ["Windows line ends and Ctrl-Z", `${clean.replaceAll("\n", "\r\n")}\x1a`],
  ["old Mac line ends", clean.replaceAll("\n", "\r")],
  ["a title", `Export of the 5" meters, June\nHousehold,all\n\n${clean}`],
  ["blank rows and a comment", "household,note,import_kwh\n\nZoë,,1\n,,\n  \n# checked\n007,x,2"],
  ["other order, case and spacing", " Import (kWh) , NOTE,House Hold\n1, , Zoë\n2, x, 007\n"],
  ["a wrapped header", 'Meter,Note,"Import\n[kWh]"\nZoë,,1\n007,x,2\n'],
  ["a synonym beside the name", "meter,household,note,ImportKwh,\n8,Zoë,,1,\n9,007,x,2,\n"],
  ["two files joined", "household,note,import_kwh\nZoë,,1\n\ufeffhousehold,note,import_kwh\n007,x,2\n"],
  ["decomposed accents", clean.normalize("NFD")],
])("reads a file with %s", (_, content) => {
  const { columns } = read(content);
  expect(readNames(columns.name)).toEqual(["Zoë", "007"]);
  expect(columns.note?.cells).toEqual(["", "x"]);
  expect(columns.energy).toMatchObject({ unit: "kwh", cells: ["1", "2"] });
});

test("numbers rows as a spreadsheet does, and notes unused columns", () => {
  const table = read(["Title", "", "household,remark,import_wh", 'a,"two\nlines",1', "", "b,,2"]);
  expect(table.rows).toEqual([4, 6]);
  expect(table.notes).toEqual([expect.stringContaining('not used: "remark"')]);
});

test("a legacy encoding must be named", () => {
  const bytes = Buffer.from("household,import_wh\na,1\nZo\xeb \x80,2\n", "latin1");
  expect(refusal(() => read(bytes))).toMatch(/table\.csv, row 3: .*--encoding/);
  expect(read(bytes, { encoding: "windows-1252" }).columns.name.cells).toEqual(["a", "Zoë €"]);
  expect(refusal(() => read(bytes, { encoding: "ansi" }))).toMatch(/--encoding ansi is not known/);
  expect(read(clean, { encoding: "windows-1252" }).columns.name.cells[0]).toBe("Zoë");
});

test.each([
  ["a workbook", Buffer.from("PK\x03\x04rest"), /\.xlsx.*CSV/],
  ["a compressed file", gzipSync(clean), /gzip/],
  ["an empty file", "", /is empty.*household,import_wh/],
  ["no header", "a,1\n", /no header.*household,import_wh/],
  ["no data", "household,import_wh\n", /no rows under the header/],
  ["a missing column", "household,energy\na,1\n", /row 1: .*no column import_wh.*"energy"/],
  ["a column twice", "household,import_wh,import_kwh\na,1,1\n", /"import_wh" and "import_kwh" both/],
  ["a row cut short", "household,import_wh\na,1\nb", /row 3: only 1 of/],
  ["a bare decimal comma", "household,import_kwh\na,1,5\n", /row 2: 3 cells under a header of 2/],
  ["an open quote", 'household,import_wh\na,1\n"b,2\nc,3\n', /row 3: a quotation mark is not closed/],
  ["a row of units", "household,import\n,kWh\na,1\n", /row 2: .*row of units/],
  ["too many values", "household,import_wh\na,1\nb,1\nc,1\nd,1\n", /row 5.*limit of 3/],
  ["too many rows", `household,import_wh\n${"a,1\n".repeat(MAX_ROWS + 1)}`, /limit of 2000000 rows/],
  ["an endless row", `household,import_wh\n${",".repeat(200_000)}`, /row 2: longer than the limit/],
])("refuses %s", (_, content, message) => {
  expect(refusal(() => read(content))).toMatch(message);
});

test("refuses what is no readable file, or too large", () => {
  const large = file("");
  truncateSync(large, MAX_FILE_BYTES + 1);
  expect(refusal(() => readTable(large, specs))).toMatch(/limit of 128 MiB/);
  const folder = scratchFolder();
  expect(refusal(() => readTable(folder, specs))).toMatch(/is a folder/);
  expect(refusal(() => readTable(`${folder}/none.csv`, specs))).toMatch(/none\.csv: there is no such file/);
});

test.each([
  ["", /is empty/],
  ["x".repeat(101), /longer than 100/],
  ["a\x1b[31m", /"a \[31m" holds .* control character/],
  ["8.71687E+17", /spreadsheet has rounded/],
])("refuses the name %j", (name, message) => {
  expect(refusal(() => readNames(read(["household,import_wh", `${name},1`]).columns.name))).toMatch(message);
});

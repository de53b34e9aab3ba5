// A supplier's folder with made-up bills, and readers for what the commands write.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { parse } from "csv-parse/sync";
import jsQR from "jsqr";
import { onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { addInvoicesCommand } from "../../../gateway/cli/invoices-command.js";
import { Office } from "../../../gateway/invoices/commands/office.js";
import { writeCsv } from "../../../shared/tables/write.js";
import { newMarket } from "../../support/market-folder.js";

export const slotOf = (time) => Date.parse(time) / 1_800_000;
const CENT = 10n ** 10n;

export const ISSUER = {
  name: "Sun & Wind <eG>",
  street: "Example Street",
  houseNumber: "1",
  postcode: "01067",
  town: "Exampleton",
  country: "DE",
  vatNumber: "DE000000000",
  iban: "DE89370400440532013000",
  creditorId: "DE98ZZZ09999999999",
};
export const SETTINGS = {
  version: 1,
  issuer: ISSUER,
  standingCharge: "0.10",
  vat: { default: { import: 19, standing: 19, export: "not-taxable" }, firm: { import: 19, standing: 7, export: 19 } },
};
export const MANDATE = { iban: "NL91ABNA0417164300", mandate: "M-1", "mandate date": "2020-02-03" };

/** Energy in kWh and money in cents. */
export function bill(household, { kwh = [100, 0, 40, 0], cents = [2500, 0], ...changes } = {}) {
  const [importMwh, exportMwh, boughtMwh, soldMwh] = kwh.map((value) => BigInt(value) * 1_000_000n);
  const [importCost, exportIncome] = cents.map((value) => BigInt(value) * CENT);
  const lines = { importMwh, exportMwh, boughtMwh, soldMwh, importCost, exportIncome };
  const fine = { slots: 48, estimatedSlots: 0, accepted: true, check: "passed", unopened: false };
  return { household, name: `h${household}`, amount: exportIncome - importCost, lines, ...fine, ...changes };
}

export const month = (number, bills, audit = "passed") => ({
  period: { firstSlot: slotOf(`2090-0${number}-01`), endSlot: slotOf(`2090-0${number + 1}-01`) },
  bills,
  audit,
});

export const person = (household, changes = {}) => ({
  household: `h${household}`,
  name: `Member ${household}`,
  street: "Example Lane",
  postcode: "12345",
  town: "Exampleton",
  ...changes,
});

export const rosterOf = (periods) =>
  [...new Map(periods.flatMap(({ bills }) => bills).map((one) => [one.household, one])).values()].map(
    ({ household, name }) => ({ household, name, terms: [{ firstSlot: 0, supplier: 1 }] }),
  );

export const setToday = (day) => vi.useFakeTimers({ toFake: ["Date"], now: Date.parse(`${day}T12:00Z`) });

/** Today is 3 April 2090. */
export async function newOffice(periods, people, settings = {}, market = {}) {
  const terms = { "market.matching": "pro-rata", "market.opening": "itemised", ...market };
  const dir = await newMarket({ start: "2090-01-01T00:00:00Z", ...terms });
  const spies = [
    vi.spyOn(Office.prototype, "billedPeriods").mockImplementation(async () => periods),
    vi.spyOn(Office.prototype, "customers").mockImplementation(async () => rosterOf(periods)),
  ];
  setToday("2090-04-03");
  onTestFinished(() => {
    for (const spy of spies) spy.mockRestore();
    vi.useRealTimers();
    process.exitCode = undefined;
  });
  const office = officeAt(dir);
  await office.run("init");
  office.settle(settings);
  if (people.length > 0) await office.enter(people);
  return office;
}

export function officeAt(dir) {
  const at = (...path) => join(dir, "invoices", "supplier-1", ...path);
  const run = (...words) => invoices(...words, "--dir", dir, "--supplier", "amber");
  return {
    dir,
    at,
    run,
    table: async (...words) => parse(await run(...words), { columns: true, bom: true }),
    settle: (changes) => writeFileSync(at("settings.yaml"), stringify({ ...SETTINGS, ...changes })),
    enter(people, ...flags) {
      const header = [...new Set(people.flatMap(Object.keys))];
      const rows = people.map((one) => header.map((column) => one[column] ?? ""));
      writeFileSync(join(dir, "members.csv"), writeCsv(header, rows));
      return run("members", join(dir, "members.csv"), ...flags);
    },
  };
}

export const textOf = (pdf) =>
  execFileSync("pdftotext", ["-layout", pdf, "-"], { encoding: "utf8" }).replace(/\s+/g, " ");

/** As a phone would see the page. */
export function scan(pdf, page = 1) {
  const flags = ["-gray", "-r", "130", "-f", String(page), "-l", String(page), "-y", "750", "-H", "770"];
  const image = execFileSync("pdftoppm", [...flags, pdf], { maxBuffer: 2 ** 24 });
  const [width, height] = image.toString("latin1", 0, 20).split(/\s/).slice(1, 3).map(Number);
  const grey = image.subarray(-width * height);
  const pixels = new Uint8ClampedArray(4 * grey.length);
  for (let at = 0; at < pixels.length; at++) pixels[at] = grey[at >> 2];
  const code = jsQR(pixels, width, height, { inversionAttempts: "dontInvert" });
  return code && Buffer.from(code.binaryData).toString().split("\n");
}

async function invoices(...words) {
  let printed = "";
  const spies = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, "write").mockImplementation((text) => Boolean((printed += text))),
  );
  try {
    const program = new Command().exitOverride();
    addInvoicesCommand(program);
    await program.parseAsync(["invoices", ...words], { from: "user" });
    return printed;
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

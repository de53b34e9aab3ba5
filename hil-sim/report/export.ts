import { accessSync, constants, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { numberCell, writeCsv } from "../../shared/tables/write.js";
import type { PeriodResult } from "../core/results.js";

/** Before the run, so that a folder that cannot be written does not cost its results. */
export function prepareOutFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (error) {
    throw new InputError(
      `--out ${folder} cannot be written (${(error as NodeJS.ErrnoException).code}). Name another folder.`,
    );
  }
}

/** Gives the files' names. */
export function writeOutFiles(folder: string, files: Record<string, string>): string[] {
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return Object.keys(files);
}

export const jsonText = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

export function writeResults(
  folder: string,
  { period, community, bills, suppliers, settlement, incidents }: PeriodResult,
): string[] {
  const { transfers, verdict, ...figures } = settlement;
  return writeOutFiles(folder, {
    "bills.json": jsonText({ period, community, bills }),
    "settlement.json": jsonText({ period, suppliers, settlement, incidents }),
    "bills.csv": writeCsv(
      ["household", "supplier", "amount", "accepted", "verified", "slots", "estimated_slots", "saving"],
      bills.map((b) => [
        b.household,
        b.supplier,
        numberCell(b.amount),
        `${b.accepted}`,
        `${b.verified}`,
        numberCell(b.slots),
        numberCell(b.estimatedSlots),
        numberCell(b.saving),
      ]),
    ),
    "suppliers.csv": writeCsv(
      ["supplier", "balance", "fees", "capital", "audited"],
      suppliers.map((s) => [
        s.supplier,
        numberCell(s.balance),
        numberCell(s.fees),
        numberCell(s.capital),
        `${s.audited}`,
      ]),
    ),
    "settlement.csv": writeCsv(
      ["item", "from", "to", "value"],
      [
        ...transfers.map(({ from, to, amount }) => [
          "transfer",
          from ?? "(grid operator)",
          to ?? "(grid operator)",
          numberCell(amount),
        ]),
        ...Object.entries(figures).map(([item, value]) => [item, "", "", numberCell(value)]),
        ["verdict", "", "", verdict],
      ],
    ),
  });
}

import { accessSync, constants, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { writeCsv } from "../../shared/tables/write.js";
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

/** Returns the names of the files. */
export function writeResults(
  folder: string,
  { period, community, bills, suppliers, settlement, incidents }: PeriodResult,
): string[] {
  const number = (value: string | number | null): { number: string } | string =>
    value === null ? "" : { number: String(value) };
  const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
  const { transfers, verdict, ...figures } = settlement;
  const files = {
    "bills.json": json({ period, community, bills }),
    "settlement.json": json({ period, suppliers, settlement, incidents }),
    "bills.csv": writeCsv(
      ["household", "supplier", "amount", "accepted", "verified", "slots", "estimated_slots", "saving"],
      bills.map((b) => [
        b.household,
        b.supplier,
        number(b.amount),
        `${b.accepted}`,
        `${b.verified}`,
        number(b.slots),
        number(b.estimatedSlots),
        number(b.saving),
      ]),
    ),
    "suppliers.csv": writeCsv(
      ["supplier", "balance", "fees", "capital", "audited"],
      suppliers.map((s) => [s.supplier, number(s.balance), number(s.fees), number(s.capital), `${s.audited}`]),
    ),
    "settlement.csv": writeCsv(
      ["item", "from", "to", "value"],
      [
        ...transfers.map(({ from, to, amount }) => [
          "transfer",
          from ?? "(grid operator)",
          to ?? "(grid operator)",
          number(amount),
        ]),
        ...Object.entries(figures).map(([item, value]) => [item, "", "", number(value)]),
        ["verdict", "", "", verdict],
      ],
    ),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return Object.keys(files);
}

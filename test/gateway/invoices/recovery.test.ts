import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serialize } from "node:v8";
import { expect, test } from "vitest";
import { scratchFolder } from "../../shared/node/scratch.js";
import { CLI } from "../../support/programs.js";
import { bill, MANDATE, month, newOffice, officeAt, person, rosterOf } from "./office.js";

const periods = [month(1, [bill(1), bill(2), bill(3)])];
const people = [1, 2, 3].map((household) => person(household, MANDATE));

test("a kill before, in or after the commit leaves the same numbers and files as none", async () => {
  const start = await newOffice(periods, people);
  const bills = join(scratchFolder(), "bills");
  writeFileSync(bills, serialize({ periods, roster: rosterOf(periods), now: Date.now() }));
  async function outcome(kills) {
    const office = officeAt(scratchFolder());
    cpSync(start.dir, office.dir, { recursive: true });
    for (const command of ["issue", "sepa"]) {
      for (const step of kills[command] ?? []) {
        const words = [
          "--import",
          join(import.meta.dirname, "killed.mjs"),
          CLI,
          "invoices",
          command,
          "--dir",
          office.dir,
          "--supplier",
          "amber",
        ];
        const { signal, stderr } = spawnSync(process.execPath, words, { env: { BILLS: bills, KILL_AT: step } });
        expect(signal, `${step}: ${stderr}`).toBe("SIGKILL");
      }
      await office.run(command);
    }
    const files = ["2090-01", "sepa"].flatMap((folder) =>
      readdirSync(office.at("out", folder)).map((name) => [
        name,
        readFileSync(office.at("out", folder, name), "latin1"),
      ]),
    );
    return { files, list: await office.table("list", "--csv") };
  }
  const calm = await outcome({});
  expect(calm.list.map(({ number }) => number)).toEqual(["2090-000001", "2090-000002", "2090-000003"]);
  const issue = ["INTO accounts#2", "COMMIT#1", ".pdf.part#2", "mailing.csv.part#1"];
  expect(await outcome({ issue, sepa: ["INTO batches#1", ".xml.part#1"] })).toEqual(calm);
}, 120_000);

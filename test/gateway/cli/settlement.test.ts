import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, onTestFinished, test, vi } from "vitest";
import { seenBy } from "../../../gateway/control/settlement-records.js";
import { Supplier } from "../../../gateway/roles/supplier/supplier.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { marketData, PERIOD_SLOTS } from "../../formats/inputs.js";
import { unpackFixture } from "../../formats/market.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { hushmeter, newMarket } from "../../support/market-folder.js";
import { clearBills } from "../../support/markets.js";

const NOBODY = 65_534;
const settledMarket = () => join(unpackFixture("v1", "mpc"), "operator");
const clear = clearBills(marketData("mpc"), { billed: (_, slot) => slot < PERIOD_SLOTS });

test("the transfers clear each capital, in the grid operator's view and in a supplier's", async () => {
  const dir = settledMarket();
  const rows = parse(await hushmeter(dir, "settlement", "--csv"), { columns: true, bom: true });
  for (const { supplier, capital } of clear.suppliers) {
    expect(rows).toContainEqual(expect.objectContaining({ line: "capital", party: supplier, amount: capital }));
    const paid = rows
      .filter(({ line }) => line === "transfer")
      .reduce((sum, { party, to, amount }) => sum + amount * ((party === supplier) - (to === supplier)), 0);
    expect(paid).toBeCloseTo(Number(capital), 12);
  }
  const text = await hushmeter(dir, "settlement");
  expect(text).toMatch(/Not judged[^]*who pays +whom +amount\n +grid operator +(amber|brook) +0\.\d\d/);
  expect(await hushmeter(dir, "settlement", "--supplier", "brook")).toBe(text);
  expect(await hushmeter(dir, "settlement", "--period", "2001-01")).toContain("no such settlement");
  expect(await hushmeter(await newMarket(), "settlement")).toContain("no such settlement");
});

const line = (supplier) => ({ supplier, capital: 5n, audit: "passed", missing: IdSet.EMPTY });
const transfers = [1, 2].map((from) => ({ from, to: 0, amount: 5n }));

test.each([{ unexplained: 1n }, { gaps: { unbilledSlots: 1 } }, { withheld: true }])(
  "a supplier sees only its own lines where a remainder could give a home away: %#",
  (change) => {
    const settlement = { suppliers: [line(1), line(2)], transfers, unexplained: 0n, gaps: { unbilledSlots: 0 } };
    expect(seenBy(2, settlement).suppliers).toHaveLength(2);
    const own = { withheld: true, unexplained: null, suppliers: [{ supplier: 2 }], transfers: [{ from: 2 }] };
    expect(seenBy(2, { ...settlement, ...change })).toMatchObject(own);
  },
);

test("a withheld settlement says so in every format, names its gaps, and shows no remainder of 0", async () => {
  const dir = settledMarket();
  const stored = Supplier.prototype.settlement;
  const spy = vi.spyOn(Supplier.prototype, "settlement").mockImplementation(function (slot) {
    const settlement = stored.call(this, slot);
    return settlement && { ...settlement, withheld: true, verdict: "within-gaps", gaps: { ordersWithoutBid: 2 } };
  });
  onTestFinished(() => spy.mockRestore());
  const print = (...flags) => hushmeter(dir, "settlement", "--supplier", "brook", ...flags);
  expect(await print()).toMatch(
    /Only your own lines[^]*unexplained withheld.\nGaps: auction orders that no bid followed: 2/,
  );
  expect(await print("--csv")).toContain("true,unexplained,,,,");
  const [period] = JSON.parse(await print("--json")).periods;
  expect(period).toMatchObject({ withheld: true, unexplained: null, suppliers: [{ supplier: "brook" }] });
});

test("bills and settlement read a folder that cannot be written, and leave no copy", async () => {
  const list = async (dir) => [
    await hushmeter(dir, "bills", "--supplier", "amber"),
    await hushmeter(dir, "settlement"),
  ];
  const expected = await list(settledMarket());
  const [dir, temporary] = [settledMarket(), scratchFolder()];
  execFileSync("chmod", ["-R", "a=rX", join(dir, "..")]);
  execFileSync("chmod", ["777", temporary]);
  vi.stubEnv("TMPDIR", temporary);
  // Modes do not stop root.
  const isRoot = process.geteuid() === 0;
  if (isRoot) process.seteuid(NOBODY);
  try {
    expect(await list(dir)).toEqual(expected);
  } finally {
    if (isRoot) process.seteuid(0);
    vi.unstubAllEnvs();
    execFileSync("chmod", ["-R", "u+w", join(dir, "..")]);
  }
  expect(readdirSync(temporary)).toEqual([]);
});

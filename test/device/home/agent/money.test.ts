import fc from "fast-check";
import { expect, test } from "vitest";
import { explain } from "../../../../device/home/agent/explain.js";
import { LifetimeTotals } from "../../../../device/home/agent/local/totals.js";
import { statementOf } from "../../../../device/home/agent/page/statement.js";
import { ownAmounts } from "../../../../device/home/own-bill.js";
import { parseDecimal } from "../../../../shared/billing/money.js";
import { sum } from "../../../../shared/util/collections.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { Spans } from "../../../../device/home/agent/page/spans.js";
import { slotsCsv } from "../../../../device/home/agent/page/slots-csv.js";
import { billedLines } from "../../../../device/home/agent/billed-lines.js";
import { NO_LINES } from "../../../../shared/billing/lines.js";
import { decodeCbor, encodeCbor } from "../../../../shared/encoding/cbor.js";
import { memoryFiles } from "./memory-files.js";

const price = fc.bigInt(-900_000n, 900_000n);
const energy = fc.nat(32_767);
const permille = fc.bigInt(0n, 1000n);
const ruleTerms = fc.oneof(
  fc.constant({}),
  fc.record({ proportional: fc.record({ inside: fc.boolean(), bidsCount: fc.boolean(), sharePermille: permille }) }),
  fc.record({
    proRata: fc.record({
      boughtPermille: permille,
      soldPermille: permille,
      localFee: price,
      billed: fc.constantFrom("all", "local"),
    }),
  }),
);
const tariff = fc
  .tuple(
    fc.record({ trading: price, feedIn: price, retail: price, importFee: price, exportFee: price }),
    ruleTerms,
    fc.constantFrom(1, 0, -1),
    fc.bigInt(0n, 9_999_999n),
  )
  .map(([prices, terms, direction, size]) => ({ ...prices, ...terms, direction, shareMwh: BigInt(direction) * size }));
const record = fc.record({
  bidWh: fc.option(fc.integer({ min: -32_767, max: 32_767 })),
  reading: fc.option(fc.record({ importWh: energy, exportWh: energy })),
  published: fc.option(fc.record({ tariff, bidTaken: fc.boolean(), present: fc.boolean() })),
});
const records = fc.array(record).map((list) => list.map((each, slot) => ({ ...each, slot })));
const money = (text) => parseDecimal(text, 12);

test("the lines add up to the bill's own formula under every rule, whichever slots are waived", () => {
  fc.assert(
    fc.property(records, fc.array(fc.nat(9)), (slots, waived) => {
      const bill = sum(slots.map((each) => ownAmounts(each, waived.includes(each.slot))?.bill ?? 0n));
      expect(explain(slots, IdSet.of(waived)).total).toBe(bill);
    }),
  );
});

test("a statement adds up as shown, rounded or exact", () => {
  fc.assert(
    fc.property(records, (slots) => {
      const { lines, rounding, total, plainRetail, elsewhere, saving } = statementOf(slots);
      expect(sum(lines.map(({ cost }) => money(cost.exact)))).toBe(money(total.exact));
      expect(sum(lines.map(({ cost }) => money(cost.rounded))) + money(rounding)).toBe(money(total.rounded));
      for (const form of ["exact", "rounded"])
        expect(money(plainRetail[form]) - money(total[form]) - money(elsewhere?.[form] ?? "0")).toBe(
          money(saving[form]),
        );
    }),
  );
});

test("lifetime totals count each slot once, through restarts, late slots and forgotten ones", () => {
  fc.assert(
    fc.property(records, fc.nat(9), (slots, cut) => {
      const files = memoryFiles();
      const unpriced = slots.map((each) => ({ ...each, published: null }));
      for (const seen of [unpriced.slice(cut), slots.slice(cut), slots]) new LifetimeTotals(files).update(seen);
      const totals = new LifetimeTotals(files).update(slots.slice(cut));
      expect(totals.importWh).toBe(sum(slots.map(({ reading }) => BigInt(reading?.importWh ?? 0))));
      expect(totals.exportIncome - totals.importCost).toBe(explain(slots).total);
      expect(totals).toMatchObject({ ...explain(slots).flowsMwh, saving: explain(slots).saving });
    }),
  );
});

/** Takes 1 kWh, 60% of it from the community. */
function sharing(slot, billed = "all") {
  const prices = { trading: 200_000n, feedIn: 100_000n, retail: 300_000n, importFee: 50_000n, exportFee: 0n };
  const proRata = { boughtPermille: 600n, soldPermille: 1000n, localFee: 20_000n, billed };
  const published = { tariff: { ...prices, direction: 0, shareMwh: 0n, proRata }, bidTaken: false, present: true };
  return { slot, bidWh: null, reading: { importWh: 1000, exportWh: 0 }, published };
}

test("under pro-rata the saving is the same whoever bills the rest", () => {
  const [all, local] = ["all", "local"].map((billed) => statementOf([sharing(0, billed)]));
  expect(all).toMatchObject({ total: { rounded: "0.27" }, elsewhere: null, saving: { exact: "0.078000000000" } });
  expect(local).toMatchObject({ total: { rounded: "0.13" }, elsewhere: { rounded: "0.14" }, saving: all.saving });
  expect(slotsCsv([sharing(0)], undefined, { slotMinutes: 30, matching: "pro-rata" })).toContain(
    ",0.272000000000,600.000,0.000,0.020000,0.078000000000",
  );
});

test("days and months are those of the market's time zone, and follow a slot that comes late", () => {
  const spans = new Spans({ startMs: (slot) => Date.UTC(2026, 5, 30, 21, 30) + slot * 1_800_000 }, "Europe/Vienna");
  spans.of([sharing(0), sharing(2)], IdSet.EMPTY);
  const { days, months } = spans.of(
    [0, 1, 2, 60].map((slot) => sharing(slot)),
    IdSet.EMPTY,
  );
  expect(days.map(({ date, cost }) => `${date} ${cost}`)).toEqual([
    "2026-06-30 0.27",
    "2026-07-01 0.54",
    "2026-07-02 0.27",
  ]);
  expect(months[1]).toMatchObject({
    date: "2026-07",
    days: 2,
    wh: { fromCommunity: 1800, fromGrid: 1200 },
    saving: "0.23",
  });
});

test("an itemised bill's wrong line is pointed out, though its amount is right", () => {
  const ownLines = { ...NO_LINES, importMwh: 2_400_000n, exportIncome: 571_200_000_000n };
  expect(
    billedLines({ ownLines, lines: { ...NO_LINES, importMwh: 4_000_000n, exportIncome: 580_000_000_000n } }),
  ).toEqual([
    { label: "Import, kWh", billed: "4", own: "2.40", agrees: false },
    { label: "Cost of export", billed: "-0.58", own: "-0.5712", agrees: true },
  ]);
});

test("totals that were saved without the community's part go on, and gain it", () => {
  const files = memoryFiles();
  new LifetimeTotals(files).update([sharing(0)]);
  const { version, importWh, exportWh, importCost, exportIncome, measured, priced } = decodeCbor(
    files.read("home-totals"),
  );
  files.write("home-totals", encodeCbor({ version, importWh, exportWh, importCost, exportIncome, measured, priced }));
  const totals = new LifetimeTotals(files).update([sharing(0), sharing(1)]);
  expect(totals).toMatchObject({ importWh: 2000n, importCost: 544_000_000_000n, fromCommunity: 1_200_000n });
});

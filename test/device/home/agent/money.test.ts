import fc from "fast-check";
import { expect, test } from "vitest";
import { explain } from "../../../../device/home/agent/explain.js";
import { LifetimeTotals } from "../../../../device/home/agent/local/totals.js";
import { statementOf } from "../../../../device/home/agent/page/statement.js";
import { ownAmounts } from "../../../../device/home/own-bill.js";
import { parseDecimal } from "../../../../shared/billing/money.js";
import { sum } from "../../../../shared/util/collections.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { memoryFiles } from "./memory-files.js";

const price = fc.bigInt(-900_000n, 900_000n);
const energy = fc.nat(32_767);
const tariff = fc
  .record({ trading: price, feedIn: price, retail: price, importFee: price, exportFee: price })
  .chain((prices) =>
    fc.tuple(fc.constantFrom(1, 0, -1), fc.bigInt(0n, 9_999_999n)).map(([direction, size]) => {
      return { ...prices, direction, shareMwh: BigInt(direction) * size };
    }),
  );
const record = fc.record({
  bidWh: fc.option(fc.integer({ min: -32_767, max: 32_767 })),
  reading: fc.option(fc.record({ importWh: energy, exportWh: energy })),
  published: fc.option(fc.record({ tariff, bidTaken: fc.boolean(), present: fc.boolean() })),
});
const records = fc.array(record).map((list) => list.map((each, slot) => ({ ...each, slot })));
const money = (text) => parseDecimal(text, 12);

test("the lines add up to the bill's own formula, whichever slots are waived", () => {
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
      const { lines, rounding, total, plainRetail, saving } = statementOf(slots);
      expect(sum(lines.map(({ cost }) => money(cost.exact)))).toBe(money(total.exact));
      expect(sum(lines.map(({ cost }) => money(cost.rounded))) + money(rounding)).toBe(money(total.rounded));
      for (const form of ["exact", "rounded"])
        expect(money(plainRetail[form]) - money(total[form])).toBe(money(saving[form]));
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
    }),
  );
});

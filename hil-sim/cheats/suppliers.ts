import { MONEY_DECIMALS } from "../../shared/billing/money.js";
import { emptyBitmap } from "../../shared/util/bitmap.js";
import type { Address } from "../../shared/market/address.js";
import type { Body } from "../../shared/frames/messages.js";
import { readPublication } from "../../shared/frames/publications.js";
import { IdSet } from "../../shared/util/id-set.js";
import { askingTwice } from "./asking-twice.js";
import type { Cheat, Cheats } from "./cheat.js";
import { rewriteSends } from "./rewrite.js";
import type { Stage } from "./stage.js";
import type { gapCheats } from "./supplier-gaps.js";

const CENT = 10n ** BigInt(MONEY_DECIMALS - 2);

type KeyRequest = Body<"key-request">;

export const supplierCheats: Cheats<"supplier", keyof typeof gapCheats> = {
  "supplier-inflates-bill"(stage) {
    const { supplier, home, name } = stage.charged();
    return {
      culprits: [supplier],
      deed: `${supplier} bills household ${name} 0.01 too much, and keeps that out of its capital.`,
      named: ["wrong-bill"],
      started: stage.corrupt([supplier], (endpoint) =>
        rewriteSends(endpoint, "bill", (bill, { to, slot }) =>
          to === home && slot === stage.period.firstSlot ? { ...bill, amount: (bill.amount ?? 0n) - CENT } : bill,
        ),
      ),
    };
  },

  "supplier-false-capital"(stage) {
    const { supplier } = stage.charged();
    return {
      deed: `${supplier} reports 0.01 less capital than it collected.`,
      ...misreporting(stage, new Map([[supplier, -CENT]])),
    };
  },

  "supplier-errors-cancel"(stage) {
    const { supplier } = stage.charged();
    const other = stage.rivalOf(supplier).supplier;
    const errors = new Map([
      [supplier, -CENT],
      [other, CENT],
    ]);
    return {
      deed: `${supplier} reports 0.01 less capital than it collected, and ${other} that much more.`,
      ...misreporting(stage, errors),
    };
  },

  "supplier-false-sum"(stage) {
    const { supplier, slot: falsified } = stage.charged();
    const { market, roles } = stage.simulation;
    const addedWh = BigInt(Math.min(1000, stage.settings.limitWh));
    return {
      culprits: [supplier],
      deed: `${supplier} adds ${addedWh} Wh to the sum of its customers' export at ${stage.time(falsified)}.`,
      named: ["capital-mismatch"],
      started: stage.corrupt([supplier], (endpoint) =>
        rewriteSends(endpoint, "sums", (frame, { slot }) => {
          if (slot !== falsified) return frame;
          const { body } = readPublication(market, supplier, "sums", frame)!;
          return roles.get(supplier)!.sign("sums", slot, { ...body, exportWh: body.exportWh + addedWh });
        }),
      ),
    };
  },

  "supplier-single-slot"(stage) {
    if (stage.settings.minSlots === 1) stage.refuse("does not apply where one slot is enough. Raise --min-slots");
    const { supplier, household, name, slot } = stage.charged();
    const request = [unflagged(household, IdSet.of([slot]))];
    return {
      deed: `${supplier} asks for the key to household ${name}'s slot of ${stage.time(slot)} alone.`,
      named: ["too-few-slots"],
      ...askingForKeys(stage, supplier, (honest) => [request, honest]),
    };
  },

  "supplier-overlapping-keys"(stage) {
    const { supplier, household, name, slot } = stage.charged();
    const { firstSlot, endSlot } = stage.period;
    if (endSlot - firstSlot < 2) stage.refuse("needs two slots in a billing period. Add slots");
    const request = [unflagged(household, IdSet.range(firstSlot, endSlot).without(IdSet.of([slot])))];
    return {
      deed: `${supplier} takes household ${name}'s key, then asks for one without the slot of ${stage.time(slot)}.`,
      named: ["overlapping-key"],
      ...askingForKeys(stage, supplier, (honest) => [honest, request]),
    };
  },

  "supplier-foreign-customer"(stage) {
    const { supplier } = stage.charged();
    const rival = stage.rivalOf(supplier);
    const entry = unflagged(rival.household, IdSet.range(stage.period.firstSlot, stage.period.endSlot));
    return {
      deed: `${supplier} asks for the key of household ${rival.name}, a customer of ${rival.supplier}.`,
      named: ["not-a-customer"],
      ...askingForKeys(stage, supplier, (honest) => [[...honest, entry], honest]),
    };
  },
};

const unflagged = (household: number, slots: IdSet): KeyRequest[number] => ({
  household,
  slots,
  flags: emptyBitmap(slots.size),
});

function misreporting(stage: Stage, errors: Map<Address, bigint>): Omit<Cheat, "deed"> {
  const culprits = [...errors.keys()];
  return {
    culprits,
    named: ["capital-mismatch"],
    started: stage.corrupt(culprits, (endpoint, party) =>
      rewriteSends(endpoint, "capital", (report, { slot }) =>
        slot === stage.period.firstSlot ? { ...report, capital: report.capital + errors.get(party)! } : report,
      ),
    ),
  };
}

const askingForKeys = (
  stage: Stage,
  supplier: Address,
  requests: (honest: KeyRequest) => [KeyRequest, KeyRequest],
): Omit<Cheat, "deed"> => askingTwice(stage, supplier, "key-request", stage.period.firstSlot, requests);

// Suppliers that keep money by what they leave out of their books. These reach into the role, as its owner could.
import type { Supplier } from "../../gateway/roles/supplier/supplier.js";
import { MONEY_DECIMALS } from "../../shared/billing/money.js";
import { numberOf, type Address } from "../../shared/market/address.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { Cheat } from "./cheat.js";
import { rewriteSends } from "./rewrite.js";
import type { Stage } from "./stage.js";
import { stateFalsely, trulyTraded } from "./statements.js";

const THOUSAND = 1000n * 10n ** BigInt(MONEY_DECIMALS);

export const gapCheats = {
  "supplier-waives"(stage: Stage): Cheat {
    const { supplier, slot } = stage.charged();
    return {
      culprits: [supplier],
      deed: `${supplier} says that it has no flags for ${stage.time(slot)}, and settles no deviation there.`,
      named: ["unproven-waiver"],
      started: corruptBooks(stage, supplier, (role) => {
        const flags = role["flags"];
        const finder = flags.finder.bind(flags);
        flags.finder = (bulletin, overdue) =>
          bulletin.slot === slot ? () => ({ flagged: false, fallback: "waived" }) : finder(bulletin, overdue);
      }),
    };
  },

  "supplier-omits-slots"(stage: Stage): Cheat {
    const { supplier, household, name, slot } = stage.charged();
    return {
      culprits: [supplier],
      deed: `${supplier} leaves household ${name}'s slot of ${stage.time(slot)} off every bill.`,
      named: ["slots-omitted"],
      started: corruptBooks(stage, supplier, (role) => {
        const { accounts } = role["books"];
        const book = accounts.book.bind(accounts);
        accounts.book = (...entry) => (entry[0] === household && entry[2] === slot ? undefined : book(...entry));
      }),
    };
  },

  "supplier-keeps-leaver"(stage: Stage): Cheat {
    const { supplier, household, name } = stage.charged();
    const rival = numberOf(stage.rivalOf(supplier).supplier);
    let leftAt = Infinity;
    return {
      culprits: [supplier],
      deed: `${supplier} sends household ${name} its last bill a period after it has left, and keeps that out of its report.`,
      named: ["capital-mismatch"],
      beforeSlot(index) {
        if (index === 0) leftAt = stage.simulation.authority.changeSupplier(household, rival);
      },
      started: corruptBooks(stage, supplier, (role) => {
        const { accounts } = role["books"];
        const withdraw = accounts.withdraw.bind(accounts);
        accounts.withdraw = (customer, period, ...least) =>
          customer === household && period.endSlot === leftAt ? undefined : withdraw(customer, period, ...least);
        rewriteSends(role.endpoint, "capital", (report, { slot }) => {
          if (slot !== leftAt) return report;
          const { amount } = role.lastClosedPeriod()!.bills.find((bill) => bill.household === household)!;
          return { ...report, capital: report.capital + amount!, billed: report.billed.without(IdSet.of([household])) };
        });
      }),
    };
  },

  "supplier-confederate"(stage: Stage): Cheat {
    const { supplier, household, home, name } = stage.charged();
    return {
      culprits: [supplier, home],
      deed: `${supplier} keeps 1,000 of its capital, and household ${name} states that much more for the audit.`,
      noticed: ["settlement-failed"],
      started: stage.corrupt([supplier, home], (endpoint, party) => {
        if (party === home) return stateFalsely(stage, household, trulyTraded, THOUSAND);
        rewriteSends(endpoint, "capital", (report, { slot }) =>
          slot === stage.period.firstSlot ? { ...report, capital: report.capital - THOUSAND } : report,
        );
      }),
    };
  },
};

/** It also reports no gap of any kind. */
function corruptBooks(stage: Stage, supplier: Address, change: (role: Supplier) => void): (address: Address) => void {
  return stage.corrupt([supplier], (endpoint) => {
    rewriteSends(endpoint, "capital", (report) => ({ ...report, unbilledSlots: 0, lateSlots: 0, waivedSlots: 0 }));
    change(stage.simulation.suppliers[numberOf(supplier) - 1]!);
  });
}

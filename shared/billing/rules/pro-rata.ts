// `matching: pro-rata`: what was measured is shared in proportion. Of G exported and C imported, L = min(G, C) stays
// in the community, so each household buys L / C of its import there, and sells L / G of its export.
import { plainRetail, type Amounts, type Quantities, type Tariff } from "../amounts.js";
import { permille } from "../money.js";
import { feesOf, plainTariff, presentIn, type BillingRule, type SlotFigures, type Sums } from "../rule.js";

type Ratios = Pick<NonNullable<Tariff["proRata"]>, "boughtPermille" | "soldPermille">;

const NOTHING_SHARED: Ratios = { boughtPermille: 0n, soldPermille: 0n };

/** L, the energy that a slot's households shared. */
export const sharedWh = ({ metered }: Pick<SlotFigures, "metered">): bigint =>
  !metered ? 0n : metered.exportWh < metered.importWh ? metered.exportWh : metered.importWh;

function ratiosOf(figures: SlotFigures): Ratios {
  if (!figures.metered) return NOTHING_SHARED;
  const { importWh, exportWh } = figures.metered;
  return { boughtPermille: permille(sharedWh(figures), importWh), soldPermille: permille(sharedWh(figures), exportWh) };
}

const localMwh = (ratios: Ratios, values: Omit<Sums, "bidWh">): { boughtMwh: bigint; soldMwh: bigint } => ({
  boughtMwh: values.importWh * ratios.boughtPermille,
  soldMwh: values.exportWh * ratios.soldPermille,
});

function traded(figures: SlotFigures, values: Omit<Sums, "bidWh">): bigint {
  const { boughtMwh, soldMwh } = localMwh(ratiosOf(figures), values);
  return (soldMwh - boughtMwh) * figures.prices.trading;
}

function amountsIf(billed: "all" | "local", tariff: Tariff, values: Quantities): Amounts {
  const { boughtMwh, soldMwh } = localMwh(tariff.proRata!, values);
  const market = (soldMwh - boughtMwh) * tariff.trading;
  const localFees = boughtMwh * tariff.proRata!.localFee;
  if (billed === "local") return { bill: market - localFees, balance: 0n, fees: localFees };
  const [gridInMwh, gridOutMwh] = [1000n * values.importWh - boughtMwh, 1000n * values.exportWh - soldMwh];
  const balance = gridInMwh * tariff.retail - gridOutMwh * tariff.feedIn;
  const fees = localFees + gridInMwh * tariff.importFee + 1000n * values.exportWh * tariff.exportFee;
  return { bill: market - balance - fees, balance, fees };
}

export const proRata: BillingRule = {
  usesSides: false,

  tariff(figures, zone, { billed = "all" }, present) {
    const { importFee, localFee = importFee } = feesOf(figures, zone);
    const { boughtPermille, soldPermille } = present ? ratiosOf(figures) : NOTHING_SHARED;
    return Object.assign(plainTariff(figures, zone), { proRata: { boughtPermille, soldPermille, localFee, billed } });
  },

  amounts: (tariff, values) => amountsIf(tariff.proRata!.billed, tariff, values),
  saving: (tariff, values) => amountsIf("all", tariff, values).bill - plainRetail(tariff, values),
  sharedMwh: (tariff, values) => localMwh(tariff.proRata!, values),
  countsTowardMinimum: ({ proRata: terms }) =>
    terms!.billed === "all" || terms!.boughtPermille + terms!.soldPermille > 0n,

  gaps: ({ members, metered }) => ({
    absences: metered ? members - metered.counted.size : 0,
    rejections: 0,
    abortedSlots: 0,
    withheldSlots: Number(!metered && members > 0),
  }),

  remainders: (figures) => ({ unmatched: figures.metered ? traded(figures, figures.metered) : 0n, unallocated: 0n }),
  gapBounds: (figures, _, limitWh) => ({
    published: 0n,
    householdSlot: sharedWh(figures) > 0n ? 1000n * BigInt(limitWh) : 0n,
    waiver: 0n,
  }),

  auditBySums: { summed: presentIn, traded, deviationPrice: () => undefined },
};

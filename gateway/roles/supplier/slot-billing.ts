// A supplier's arithmetic for one slot, apart from its store.
import { isFlagged } from "../../../shared/billing/amounts.js";
import { presentIn, type RuleTerms, type SlotFigures } from "../../../shared/billing/rule.js";
import { ruleOf, slotAmounts, tariffsIn } from "../../../shared/billing/rules/select.js";
import { ringFromBytes } from "../../../shared/encoding/ring.js";
import type { MaskedReading } from "../../../shared/frames/meter-bodies.js";
import type { IdSet } from "../../../shared/util/id-set.js";
import { isItemised, slotLines } from "../../../shared/billing/lines.js";
import type { MarketSettings } from "../../../shared/market/settings.js";
import type { Entry } from "./accounts.js";
import type { Flag, FlagQuery } from "./flags.js";

export interface CustomerSlot {
  household: number;
  zone: string;
  reading: Omit<MaskedReading, "commitment">;
  bid: { maskedRole: bigint; maskedBid?: bigint | null; ciphertexts: Uint8Array | null } | undefined;
}

export interface BilledSlot {
  entry: Entry;
  flag: Flag;
  /** Whether the home's shares are in the totals. */
  present: boolean;
}

/** Works out customers' masked amounts. Its result is undefined while a customer's bid or flag is still to come. */
export function slotBiller(
  bulletin: SlotFigures & { bidders: IdSet },
  terms: RuleTerms & Pick<MarketSettings, "opening">,
  findFlag: (query: FlagQuery) => Flag | undefined,
): (customer: CustomerSlot) => BilledSlot | undefined {
  const tariffs = tariffsIn(bulletin, terms);
  return ({ household, zone, reading, bid: forwarded }) => {
    // A bid that the bulletin does not name has no pad in the bill's key.
    const bid = bulletin.bidders.has(household) ? forwarded : undefined;
    if (bulletin.bidders.has(household) && !bid) return undefined;
    const counted = presentIn(bulletin).has(household);
    const tariff = tariffs(zone, counted);
    const present = counted && bid !== undefined;
    const flag: Flag | undefined =
      present && tariff.direction !== 0
        ? findFlag({ household, tariff, leftCiphertexts: reading.ciphertexts, rightCiphertexts: bid.ciphertexts })
        : { flagged: isFlagged(tariff, "absent") };
    if (!flag) return undefined;

    const [importWh, exportWh] = [ringFromBytes(reading.maskedImport), ringFromBytes(reading.maskedExport)];
    const values = { importWh, exportWh, producer: bid?.maskedRole ?? 0n, bidWh: bid?.maskedBid ?? 0n };
    const masked = slotAmounts(tariff, values, flag.flagged);
    const lines = isItemised(terms) ? slotLines(tariff, values, flag.flagged) : undefined;
    const idle = !ruleOf(tariff).countsTowardMinimum(tariff);
    const entry = {
      masked,
      lines,
      idle,
      flagged: flag.flagged,
      waived: flag.fallback === "waived",
      estimated: reading.estimated,
    };
    return { entry, flag, present };
  };
}

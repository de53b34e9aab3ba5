import type { AuditBySums, Sums } from "../../../shared/billing/rule.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import type { Member } from "../../../shared/market/member.js";
import { sum } from "../../../shared/util/collections.js";
import type { PadVault } from "./pad-vault.js";

/** Opens what one supplier's masked sums traded in a period, for the grid operator. Null if any pad is lost. */
export function sumsKey(
  audit: AuditBySums,
  bulletins: Bulletin[],
  customers: Member[],
  vault: PadVault,
): bigint | null {
  const slots = bulletins.map((bulletin) => {
    const pads: Sums = { importWh: 0n, exportWh: 0n, bidWh: 0n };
    return { bulletin, summed: audit.summed(bulletin), pads };
  });
  for (const { household } of customers) {
    const padsAt = vault.reader(household);
    for (const { bulletin, summed, pads } of slots) {
      if (!summed.has(household)) continue;
      const own = padsAt(bulletin.slot);
      if (!own) return null;
      pads.importWh += own.importWh;
      pads.exportWh += own.exportWh;
      pads.bidWh += own.bidWh;
    }
  }
  return sum(slots.map(({ bulletin, pads }) => audit.traded(bulletin, pads)));
}

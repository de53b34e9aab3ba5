// The capitals and the two public remainders add up to `unexplained`. So one hidden capital would follow from the
// others, and from all of them follows `unexplained`, which after one absence is that one household's money.
import type { Settlement } from "../../../shared/frames/publications.js";
import type { GatewayRole } from "../../runtime/role.js";

/** Why only the grid operator may see all of a settlement's amounts, if so. */
export function reasonToWithhold(
  { roster, market }: Pick<GatewayRole, "roster" | "market">,
  settlement: Settlement,
): "few-customers" | "unbalanced" | null {
  const isSmall = ({ supplier, capital }: Settlement["suppliers"][number]): boolean => {
    const customers = roster.during(settlement, supplier).length;
    return customers < market.settings.minCrowd && (customers > 0 || Boolean(capital));
  };
  if (settlement.suppliers.some(isSmall)) return "few-customers";
  return settlement.unexplained !== 0n || settlement.gaps.unbilledSlots > 0 ? "unbalanced" : null;
}

export const ownLinesOf = (supplier: number, settlement: Settlement): Settlement => ({
  ...settlement,
  withheld: true,
  unexplained: 0n,
  suppliers: settlement.suppliers.filter((line) => line.supplier === supplier),
  transfers: settlement.transfers.filter(({ from, to }) => from === supplier || to === supplier),
});

import { sum } from "../../../shared/util/collections.js";
import type { Settlement } from "../../../shared/frames/publications.js";

const GRID_OPERATOR = 0;

/** Each supplier settles with the grid operator alone, and so learns nothing of another's capital. */
export const transfersViaGrid = (capitals: { supplier: number; capital: bigint }[]): Settlement["transfers"] =>
  capitals.flatMap((one) => planTransfers([one]));

/**
 * Payments that bring every supplier's capital to zero: those who collected in the market pay those who paid out,
 * largest first, and the grid operator makes up or takes what is left.
 */
export function planTransfers(capitals: { supplier: number; capital: bigint }[]): Settlement["transfers"] {
  const total = sum(capitals.map(({ capital }) => capital));
  const side = (sign: bigint): { party: number; left: bigint }[] =>
    capitals
      .map(({ supplier, capital }) => ({ party: supplier, left: sign * capital }))
      .sort((a, b) => Number(b.left - a.left))
      .concat({ party: GRID_OPERATOR, left: -sign * total })
      .filter(({ left }) => left > 0n);
  const [payers, payees] = [side(1n), side(-1n)];

  const transfers: Settlement["transfers"] = [];
  while (payers[0] && payees[0]) {
    const [payer, payee] = [payers[0], payees[0]];
    const amount = payer.left < payee.left ? payer.left : payee.left;
    transfers.push({ from: payer.party, to: payee.party, amount });
    if ((payer.left -= amount) === 0n) payers.shift();
    if ((payee.left -= amount) === 0n) payees.shift();
  }
  return transfers;
}

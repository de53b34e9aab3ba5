import { holdBack, rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { readPublication } from "../../shared/frames/publications.js";
import { numberOf } from "../../shared/market/address.js";
import { FIRST_SLOT, startMarket } from "../support/markets.js";

export const PRO_RATA = { matching: "pro-rata", minSlots: 2, minCrowd: 2 };
export const PROPORTIONAL = { split: "proportional", minSlots: 2, minCrowd: 2 };
const QUICK = { deadlines: { sharesSeconds: 60, readingsSeconds: 300, statementsSeconds: 300, serversSeconds: 200 } };

/** Starts a market that suffers the gaps which `clearPeriods` takes. */
export async function startWithGaps(data, settings, gaps = {}) {
  const { late, absent, aborted, missesBill } = gaps;
  let simulation;
  const isLost = ({ from, kind, slot }) => {
    const [h, s] = [numberOf(from) - 1, slot - FIRST_SLOT];
    const unpublished = () => !simulation.operator.bulletins.has([slot]);
    if (kind === "round") return aborted?.(s) && from === "server-3" && unpublished();
    if (kind !== "reading") return false;
    const { firstSlot } = simulation.calendar.periodOf(slot);
    if (missesBill?.(h, s))
      return !simulation.suppliers.every((supplier) =>
        supplier.closedPeriods().some(({ period }) => period.firstSlot === firstSlot),
      );
    return late?.(h, s) && unpublished();
  };
  const withGaps = {
    attach: (started) => void (simulation = started),
    wrapLink: (_, link) => holdBack(link, isLost),
    started(address) {
      if (!absent || !address.startsWith("home-")) return;
      const h = numberOf(address) - 1;
      const { endpoint } = simulation.households[h].home;
      rewriteSends(endpoint, "bid", (bid, { slot }) => (absent(h, slot - FIRST_SLOT) === "bid" ? undefined : bid));
      rewriteSends(endpoint, "shares", (share, { slot }) => (absent(h, slot - FIRST_SLOT) ? undefined : share));
    },
  };
  return startMarket(data, { ...QUICK, ...settings }, { extensions: [withGaps] });
}

/** Has a role sign something else than it meant to, for the first slot. */
export function signFalsely(simulation, party, kind, change) {
  const role = simulation.roles.get(party);
  rewriteSends(role.endpoint, kind, (frame, { slot }) => {
    if (slot !== FIRST_SLOT) return frame;
    return role.sign(kind, slot, change(readPublication(simulation.market, party, kind, frame).body));
  });
}

/** Starts a market with `change(endpoint)` done to some parties before they have sent anything. */
export function startCorrupted(data, settings, changes) {
  let simulation;
  const corrupting = {
    attach: (started) => void (simulation = started),
    started: (address) =>
      changes[address]?.((simulation.roles.get(address) ?? simulation.households[numberOf(address) - 1].home).endpoint),
  };
  return startMarket(data, { ...QUICK, ...settings }, { extensions: [corrupting] });
}

import { grantFor } from "../../device/home/grants.js";
import { HomeState, type SlotRecord } from "../../device/home/state.js";
import { isFlagged, marketAmount } from "../../shared/billing/amounts.js";
import { slotAmounts } from "../../shared/billing/rules/select.js";
import { fromIntegers, toIntegers, type FieldVector } from "../../shared/crypto/field.js";
import { PAD_BYTES } from "../../shared/crypto/pads.js";
import { commit } from "../../shared/crypto/pedersen.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { meterAddress, SERVERS } from "../../shared/market/address.js";
import type { Endpoint } from "../../shared/frames/endpoint.js";
import { Sealer } from "../../shared/frames/sealer.js";
import type { Link } from "../../shared/links/link.js";
import { encodeDeviation, FIRST_MAGNITUDE_BIT } from "../../shared/sharing/deviation.js";
import { sharingFor } from "../../shared/sharing/select.js";
import type { Cheat, Cheats } from "./cheat.js";
import { holdBack, rewriteSends } from "./rewrite.js";
import type { Stage, Target } from "./stage.js";
import { stateFalsely, trulyTraded } from "./statements.js";

export const homeCheats: Cheats<"home"> = {
  "home-lies"(stage) {
    const target = stage.charged();
    return {
      ...by(stage, target, `claims no deviation in place of ${target.deviationWh} Wh`),
      named: ["deviations-differ"],
      started: stage.corrupt([target.home], claiming(stage, [{ ...target, deviationWh: 0 }])),
    };
  },

  "home-shifts"(stage) {
    const target = stage.charged();
    const other =
      stage
        .slotsOf(target.household)
        .map((own) => ({ ...own, deviationWh: own.deviationWh + target.deviationWh }))
        .find(({ slot, deviationWh }) => slot !== target.slot && Math.abs(deviationWh) <= 2 * stage.settings.limitWh) ??
      stage.refuse("needs a second slot with room for the deviation. Add slots, or raise --limit-wh");
    return {
      ...by(stage, target, `moves ${target.deviationWh} Wh of deviation to ${stage.time(other.slot)} from its place`),
      named: ["deviations-differ"],
      started: stage.corrupt([target.home], claiming(stage, [{ ...target, deviationWh: 0 }, other])),
    };
  },

  "home-out-of-range"(stage) {
    const target = stage.charged();
    const bits = toIntegers(encoded(stage, target)).with(FIRST_MAGNITUDE_BIT, 2n ** 30n);
    const shares = split(stage, fromIntegers(bits));
    return {
      ...by(stage, target, "shares a deviation of over a gigawatt hour"),
      named: ["rejected"],
      started: stage.corrupt([target.home], (endpoint) => sendShares(endpoint, target.slot, shares)),
    };
  },

  "home-shares-disagree"(stage) {
    const target = stage.charged();
    const [first] = split(stage, encoded(stage, { ...target, deviationWh: 0 }));
    const shares = split(stage, encoded(stage, target)).with(0, first!);
    return {
      ...by(stage, target, `gives ${SERVERS[0]} a share of another deviation than the other servers`),
      named: ["rejected"],
      started: stage.corrupt([target.home], (endpoint) => sendShares(endpoint, target.slot, shares)),
    };
  },

  async "home-false-comparison"(stage) {
    const { compare } = stage.settings;
    if (compare === "mpc")
      stage.refuse("does not apply under mpc, where the servers do the comparing. Use --compare open or fhipe");
    const target = stage.charged();
    const lie =
      compare === "fhipe"
        ? await encryptingItsReading(stage, target)
        : (endpoint: Endpoint) => tellSupplier(endpoint, target.slot, 0n);
    return {
      ...by(stage, target, "shows its supplier no deviation, and the servers the true one,"),
      named: ["flags-differ"],
      started: stage.corrupt([target.home], (endpoint) => {
        lie(endpoint);
        standBy(stage, endpoint, [{ ...target, deviationWh: 0 }]);
      }),
    };
  },

  "home-false-role"(stage) {
    const target = stage.charged();
    // The charge is linear in the side, so this turns it into a payment a thousand times as large.
    const shift = target.bidWh > 0 ? -1001n : 1001n;
    return {
      ...by(stage, target, "masks a side that is neither 0 nor 1"),
      named: ["false-role", "absent"],
      started: stage.corrupt([target.home], (endpoint) =>
        rewriteSends(endpoint, "bid", (bid, { slot }) =>
          slot === target.slot ? { ...bid, maskedRole: bid.maskedRole + shift } : bid,
        ),
      ),
    };
  },

  "home-false-masked-bid"(stage) {
    const target = stage.charged();
    return {
      ...by(stage, target, "masks a bid 1 kWh above the one that it commits to"),
      named: ["bids-differ"],
      started: stage.corrupt([target.home], (endpoint) =>
        rewriteSends(endpoint, "bid", (bid, { slot }) =>
          slot === target.slot ? { ...bid, maskedBid: bid.maskedBid + 1000n } : bid,
        ),
      ),
    };
  },

  "home-bids-late"(stage) {
    const target = stage.charged();
    const { simulation } = stage;
    const isEarly = (): boolean => simulation.nowMs < simulation.calendar.startMs(target.slot);
    return {
      ...by(stage, target, "keeps its bid until the slot has begun"),
      named: ["late-bid", "absent"],
      wrapLink: (address, link) =>
        address === target.home
          ? holdBack(link, ({ kind, slot }) => kind === "bid" && slot === target.slot && isEarly())
          : link,
    };
  },

  "home-silent"(stage) {
    const target = stage.charged();
    return {
      ...by(stage, target, `tells nobody its deviation of ${target.deviationWh} Wh`),
      named: ["absent"],
      started: stage.corrupt([target.home], (endpoint) => {
        sendShares(endpoint, target.slot, []);
        tellSupplier(endpoint, target.slot, undefined);
      }),
    };
  },

  "home-forges-meter"(stage) {
    const target = stage.charged();
    let homeLink: Link;
    return {
      ...by(stage, target, "sends its supplier a reading ahead of its meter, in the meter's name and in its own,"),
      named: ["unexpected-frame"],
      noticed: ["forged"],
      wrapLink: (address, link) => (address === target.home ? (homeLink = link) : link),
      beforeSlot(index) {
        if (stage.period.firstSlot + index !== target.slot + 1) return;
        for (const frame of forgedReadings(stage, target)) homeLink.send(target.supplier, frame);
      },
    };
  },
};

export function by(stage: Stage, { home, name, slot }: Target, deed: string): Pick<Cheat, "culprits" | "deed"> {
  return { culprits: [home], deed: `Household ${name} ${deed} at ${stage.time(slot)}.` };
}

const encoded = ({ settings }: Stage, { deviationWh, bidWh }: Target): FieldVector =>
  encodeDeviation(deviationWh, bidWh > 0, settings.limitWh);

const split = ({ settings }: Stage, values: FieldVector): Uint8Array[] =>
  sharingFor(settings).split(values, secureRandom);

function sendShares(endpoint: Endpoint, inSlot: number, shares: Uint8Array[]): void {
  rewriteSends(endpoint, "shares", (share, { to, slot }) => (slot === inSlot ? shares[SERVERS.indexOf(to)] : share));
}

/** Only `open` has this frame. */
function tellSupplier(endpoint: Endpoint, inSlot: number, deviationWh: bigint | undefined): void {
  rewriteSends(endpoint, "deviation", (told, { slot }) => (slot === inSlot ? deviationWh : told));
}

/** Well-formed lies, the same to everyone, so that only the commitments can show them. */
function claiming(stage: Stage, claims: Target[]): (endpoint: Endpoint) => void {
  const shares = claims.map((claim) => split(stage, encoded(stage, claim)));
  return (endpoint) => {
    claims.forEach(({ slot, deviationWh }, index) => {
      sendShares(endpoint, slot, shares[index]!);
      tellSupplier(endpoint, slot, BigInt(deviationWh));
    });
    // Under fhipe its flags come from its ciphertexts, so its bill is still what the home computes.
    if (stage.settings.compare !== "fhipe") standBy(stage, endpoint, claims);
  };
}

/** A liar takes the bill that its claims earned, and states the same for the audit. */
function standBy(stage: Stage, endpoint: Endpoint, claims: Target[]): void {
  const { firstSlot } = stage.period;
  const traded = (record: SlotRecord, waived: boolean): bigint => {
    const claim = claims.find(({ slot }) => slot === record.slot);
    const { tariff, present } = record.published!;
    if (!claim || !present || waived) return trulyTraded(record, waived);
    const { importWh, exportWh, bidWh, deviationWh } = claim;
    const values = { importWh: BigInt(importWh), exportWh: BigInt(exportWh), producer: BigInt(bidWh > 0) };
    return marketAmount(slotAmounts(tariff, values, isFlagged(tariff, deviationWh)));
  };
  rewriteSends(endpoint, "verdict", (accepted, { slot }) => accepted || slot === firstSlot);
  stateFalsely(stage, claims[0]!.household, traded);
}

/** The best that a home could do: it encrypts, as its bid, the very reading to come. */
async function encryptingItsReading(stage: Stage, target: Target): Promise<(endpoint: Endpoint) => void> {
  const { encryptBid } = await import("../../shared/crypto/fhipe/bid.js");
  const { storage, market } = stage.simulation;
  return (endpoint) =>
    rewriteSends(endpoint, "bid", (bid, { slot }) => {
      if (slot !== target.slot) return bid;
      const { ledger } = new HomeState(storage.files(target.home), `${target.home} of market ${market.id}`);
      const key = grantFor(ledger, slot)!.comparisonKey!;
      const context = { key, slot, limitWh: stage.settings.limitWh };
      return { ...bid, ciphertexts: encryptBid(context, target.exportWh - target.importWh, secureRandom(32)) };
    });
}

/** Well-formed, and sealed with the only key that a home has. */
function forgedReadings({ simulation }: Stage, { household, home, supplier, slot, bidWh }: Target): Uint8Array[] {
  const { market, households } = simulation;
  const reading = {
    maskedImport: secureRandom(PAD_BYTES),
    maskedExport: secureRandom(PAD_BYTES),
    commitment: commit(bidWh, secureRandom(32)),
    estimated: false,
    ciphertexts: null,
  };
  const secretKey = households[household - 1]!.secretKeys.home;
  return [meterAddress(household), home].flatMap((self) => {
    const sealer = new Sealer({ market: market.id, self, secretKey, peerKey: (peer) => market.keys[peer]?.seal });
    return sealer.seal(supplier, "reading", slot, reading).map(({ bytes }) => bytes);
  });
}

import type { Channel, Engine } from "../../gateway/roles/server/engine/engine.js";
import { groupBy, range } from "../../shared/util/collections.js";
import * as field from "../../shared/crypto/field.js";
import type { JobKind } from "../../shared/frames/messages.js";
import { SERVERS } from "../../shared/market/address.js";
import { inputWidth } from "../../shared/sharing/deviation.js";
import type { Cheat, Cheats } from "./cheat.js";
import { forgetAttempts, probe } from "./server-probe.js";
import type { Stage } from "./stage.js";

export const CULPRIT = SERVERS[1]!;
/** The first opening of a slot is the outcome of screening, and the second begins with the zones' totals. */
const TOTALS_OPENING = 2;
const PROBED_BITS = 7;

export const serverCheats: Cheats<"server"> = {
  "server-tampers"(stage) {
    const { slot } = stage.charged();
    return {
      deed: `${CULPRIT} adds 1 Wh to its share of a zone's total at ${stage.time(slot)}, until that is noticed.`,
      noticed: ["abort"],
      ...inEachAttempt(stage, "slot", slot, (engine) => !isNoticed(stage, slot) && alterTotals(engine)),
    };
  },

  "server-keeps-tampering"(stage) {
    const { slot } = stage.charged();
    return {
      deed: `${CULPRIT} adds 1 Wh to its share of a zone's total at ${stage.time(slot)}, in every attempt.`,
      noticed: ["abort", "slot-aborted"],
      ...inEachAttempt(stage, "slot", slot, alterTotals),
    };
  },

  "server-probes-bits"(stage) {
    const { slot, household, name } = stage.charged();
    const width = inputWidth(stage.settings.limitWh);
    const first = biddersIn(stage, slot).findIndex((bidder) => bidder.household === household) * width;
    let probes = 0;
    return {
      deed:
        `${CULPRIT} spoils the tag of one of ${name}'s bits at ${stage.time(slot)}, sees the outcome of the check ` +
        `before the others can, and walks away to try the next, for ${PROBED_BITS} bits.`,
      noticed: ["many-attempts", "slot-aborted"],
      ...inEachAttempt(stage, "slot", slot, (engine, channel) => {
        forgetAttempts(stage.simulation.roles.get(CULPRIT)!, "slot", slot);
        if (probes < PROBED_BITS) probe(engine, channel, stage.settings.servers, first + (probes++ % width));
      }),
    };
  },

  "server-shrinks-crowd"(stage) {
    const { slot, zone, household, name } = stage.charged();
    const bidders = biddersIn(stage, slot);
    const members = groupBy(range(0, bidders.length), (i) => bidders[i]!.zone).get(zone)!;
    const neighbours = members.filter((i) => bidders[i]!.household !== household);
    if (neighbours.length === 0) stage.refuse("needs a zone of two households. Raise --min-crowd");
    const kept = Math.min(stage.settings.minCrowd, Math.floor(members.length / 2));
    const denied = new Set(neighbours.slice(kept - 1));
    return {
      deed:
        `${CULPRIT} denies having the shares of ${denied.size} of the ${members.length} homes in ${zone} at ` +
        `${stage.time(slot)}, to leave ${name} in a crowd of its own choosing.`,
      noticed: ["homes-excluded", "zone-withheld"],
      ...inEachAttempt(stage, "slot", slot, (engine) => denyShares(engine, denied)),
    };
  },
};

/** In the order in which the servers take their inputs. */
export const biddersIn = ({ simulation: { data } }: Stage, slot: number): { household: number; zone: string }[] =>
  data.households.flatMap(({ zone, slots }, i) => (slots[slot - data.firstSlot] ? { household: i + 1, zone } : []));

export const isNoticed = ({ simulation }: Stage, slot: number): boolean =>
  SERVERS.flatMap((server) => (server === CULPRIT ? [] : simulation.roles.get(server)!.incidents())).some(
    (incident) => incident.kind === "abort" && incident.slot === slot,
  );

export function denyShares(engine: Engine, denied: Set<number>): void {
  const input = engine.input.bind(engine);
  engine.input = (shares, width) =>
    input(
      shares.map((share, i) => (denied.has(i) ? undefined : share)),
      width,
    );
}

export function inEachAttempt(
  stage: Stage,
  kind: JobKind,
  slot: number,
  corrupt: (engine: Engine, channel: Channel) => void,
): Pick<Cheat, "culprits" | "wrapEngines"> {
  const job = `${stage.simulation.market.id}/${kind}/${slot}/`;
  return {
    culprits: [CULPRIT],
    wrapEngines: (address, engines) => ({
      close: () => engines.close(),
      run: (channel, needs, compute) =>
        engines.run(channel, needs, (engine) => {
          if (address === CULPRIT && channel.session.startsWith(job)) corrupt(engine, channel);
          return compute(engine);
        }),
    }),
  };
}

/** Under either engine, the first vector of a `Shared` is a share of the values themselves. */
function alterTotals(engine: Engine): void {
  const open = engine.open.bind(engine);
  let openings = 0;
  engine.open = async (x) => {
    const count = field.lengthOf(x[0]!);
    if (++openings !== TOTALS_OPENING || count === 0) return open(x);
    const error = field.concat([field.fromIntegers([1]), field.zeros(count - 1)]);
    // It knows its own error. Left in, that would be the total that it holds every retry to.
    return field.subtract(await open(x.with(0, field.add(x[0]!, error))), error);
  };
}

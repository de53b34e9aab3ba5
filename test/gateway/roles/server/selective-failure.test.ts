// A cheat sees whether an attempt aborts, so that must tell it nothing about a secret.
import { describe, expect, test } from "vitest";
import { computeCheck } from "../../../../gateway/roles/server/closing/closing-computation.js";
import { Abort } from "../../../../gateway/roles/server/engine/engine.js";
import { replicatedEngines } from "../../../../gateway/roles/server/engine/replicated.js";
import { computeSlot, slotNeeds } from "../../../../gateway/roles/server/slot/slot-computation.js";
import { spdzEngine } from "../../../../gateway/roles/server/spdz/engine.js";
import { sizeFor } from "../../../../gateway/roles/server/spdz/lot.js";
import { ELEMENT_BYTES } from "../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { encodeDeviation } from "../../../../shared/sharing/deviation.js";
import { sharingFor } from "../../../../shared/sharing/select.js";
import { addOne, dealLots, lying, newChannels, outcomes, randomVector, SERVERS, withCheats } from "./spdz/harness.js";

const SETTINGS = { limitWh: 1, minCrowd: 1, compare: "mpc" };
const NEEDS = { ...slotNeeds(2, SETTINGS), outputs: 4, restored: 4 };
const [ONES, ZEROS] = [encodeDeviation(2, true, 1), encodeDeviation(0, false, 1)];
/** The two homes swap lives, so that all that is opened stays the same. */
const TWINS = [
  [ONES, ZEROS],
  [ZEROS, ONES],
];
const archiveKeys = SERVERS.map(() => randomVector(1));

const ERRORS = {
  "its first element": (bytes) => (bytes.length % ELEMENT_BYTES ? (bytes[0] ^= 1) : addOne(bytes)),
  "every element": (bytes) => {
    for (let at = 0; at + ELEMENT_BYTES <= bytes.length; at += ELEMENT_BYTES) addOne(bytes, at);
  },
};

describe.each([
  ["honest-majority", [1]],
  ["dishonest-majority", [0, 2]],
])("%s, with cheats %j", (servers, cheats) => {
  /** A slot and then its closing check, as each honest server sees them end. */
  async function endings(homes, change) {
    const parts = homes.map((values) => sharingFor({ servers }).split(values, secureRandom));
    const lots = dealLots(sizeFor(NEEDS));
    const channels = withCheats(newChannels(), cheats, (channel) => lying(channel, change));
    const all = await outcomes(channels, (channel, self) => {
      const compute = async (engine) => {
        const bidders = parts.map((own, i) => ({ household: i + 1, zone: "north", supplier: 1, share: own[self] }));
        const { totals, suppliers } = await computeSlot(engine, bidders, SETTINGS, async () => {});
        const slots = suppliers.map(({ households, saved }) => ({
          slot: 0,
          weight: 7n,
          households,
          load: () => saved,
        }));
        const due = [...totals.present].map((household) => ({ household, slots: IdSet.of([0]) }));
        if (due.length > 0) await computeCheck(engine, due, slots);
        // As the market waits for all three, no honest server is done while another has yet to abort.
        await channel.exchange(() => new Uint8Array(0));
        return `present: ${[...totals.present]}`;
      };
      if (servers === "honest-majority") return replicatedEngines.run(channel, NEEDS, compute);
      return compute(spdzEngine(channel, lots[self], archiveKeys[self]));
    });
    return all.filter((_, self) => !cheats.includes(self)).map((end) => (end instanceof Abort ? "abort" : end));
  }

  test.each(Object.keys(ERRORS))(
    "an error in %s of any one round ends alike whatever the secrets",
    async (error) => {
      const rounds = new Set();
      const honest = await endings(TWINS[0], (bytes, round) => bytes.length > 0 && rounds.add(round));
      expect(honest[0]).toBe("present: 1,2");
      let aborts = 0;
      for (const target of rounds) {
        const change = (bytes, round) => round === target && bytes.length > 0 && ERRORS[error](bytes);
        const [first, second] = [await endings(TWINS[0], change), await endings(TWINS[1], change)];
        expect(first, `round ${target}`).toEqual(second);
        for (const end of first) expect(end).toMatch(/^(abort|present)/);
        if (first.includes("abort")) aborts++;
      }
      // The few others leave a home out, spoil the cheat's own part of an output, or ask for a needless fingerprint.
      expect(aborts).toBeGreaterThanOrEqual(rounds.size - 6);
    },
    120_000,
  );
});

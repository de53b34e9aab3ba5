import { describe, expect, test } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { spdzEngine } from "../../../../../gateway/roles/server/spdz/engine.js";
import { sizeFor } from "../../../../../gateway/roles/server/spdz/lot.js";
import * as field from "../../../../../shared/crypto/field.js";
import { amountsOf, clearBills, finish, FIRST_SLOT, smallMarket, startMarket } from "../../../../support/markets.js";
import { passedEveryCheck } from "../../../../../hil-sim/core/results.js";
import { addOne, COALITIONS, dealLots, expectAbort, lying, newChannels, NO_NEEDS } from "./harness.js";
import { outcomes, randomVector, SERVERS, withCheats } from "./harness.js";

const KEYS = SERVERS.map(() => randomVector(1));
const SAVED = SERVERS.map(() => []);

const newMemo = (kept?) => ({ get: () => kept, add: (value) => void (kept ??= value) });
const newMemos = () => SERVERS.map(() => newMemo());

function save(memos, { keys = KEYS, channels = newChannels(), size = sizeFor({ ...NO_NEEDS, saved: 1 }) } = {}) {
  const lots = dealLots(size);
  return outcomes(channels, (channel, self) => spdzEngine(channel, lots[self], keys[self]).save([], memos[self]));
}

describe.each(COALITIONS)("cheating by servers %j", (cheats) => {
  const keys = KEYS.map((key, self) => (cheats.includes(self) ? randomVector(1) : key));
  const cheatsWith = (memos, others) => memos.map((memo, self) => (cheats.includes(self) ? others[self] : memo));

  test("a false share aborts the attempt that uses it, and no later one", async () => {
    const memos = newMemos();
    expect(await save(memos)).toEqual(SAVED);
    expectAbort(await save(memos, { keys }), cheats, /false share of the archive key/);
    expect(await save(memos)).toEqual(SAVED);
  });

  test("it does not help to claim a lost fingerprint, or to show one of the false key", async () => {
    const [memos, ofFalseKey] = [newMemos(), newMemos()];
    await save(memos);
    await save(ofFalseKey, { keys });
    for (const others of [newMemos(), ofFalseKey])
      expectAbort(await save(cheatsWith(memos, others), { keys }), cheats, /false share of the archive key/);
  });

  test("an error in any round of the very first attempt aborts it, and spoils no later one", async () => {
    const rounds = new Set();
    const changing = (change) => ({ channels: withCheats(newChannels(), cheats, (channel) => lying(channel, change)) });
    await save(
      newMemos(),
      changing((bytes, round) => bytes.length % field.ELEMENT_BYTES === 0 && rounds.add(round)),
    );
    expect(rounds.size).toBeGreaterThan(10);
    for (const target of rounds) {
      const memos = newMemos();
      expectAbort(
        await save(
          memos,
          changing((bytes, round) => round === target && addOne(bytes)),
        ),
        cheats,
        /./,
      );
      expect(await save(memos), `round ${target}`).toEqual(SAVED);
    }
  });

  test("of two first attempts at once under different shares, one aborts", async () => {
    const memos = newMemos();
    const both = await Promise.all([save(memos), save(memos, { keys })]);
    const honest = SERVERS.find((self) => !cheats.includes(self));
    expect(both.filter((ends) => ends[honest] instanceof Abort)).toHaveLength(1);
  });
});

test("servers that lost their fingerprints get new ones, and all three are checked within the allowance", async () => {
  const memos = newMemos();
  await save(memos);
  for (const lost of [0, 1]) {
    memos[lost] = newMemo();
    // The allowance for the key, and one triple and one mask for the saved pad.
    expect(await save(memos, { size: { triples: 9 + 1, masks: 11 + 1 } })).toEqual(SAVED);
  }
  expect(new Set(memos.map((memo) => memo.get().join())).size).toBe(3);
});

test.each([
  ["a newer version", (kept) => kept.with(0, 2)],
  ["a cut end", (kept) => kept.subarray(0, -1)],
  ["a value outside the field", (kept) => kept.slice().fill(255, 33)],
])("a fingerprint with %s is refused", async (_, damage) => {
  const memos = newMemos();
  await save(memos);
  expectAbort(
    await save(memos.with(0, newMemo(damage(memos[0].get())))),
    [],
    /fingerprint of the archive key is damaged/,
  );
});

test("a false share costs its own slot and not the period's check, though every server has restarted", async () => {
  const data = smallMarket(2, 4);
  let simulation;
  const cheat = {
    attach: (started) => void (simulation = started),
    async beforeSlot(index) {
      if (index === 1) for (const server of SERVERS) await simulation.startRole(`server-${server + 1}`);
    },
    wrapEngines: (address, engines) => ({
      close: () => engines.close(),
      run(channel, needs, compute) {
        if (address !== "server-2" || !channel.session.includes(`/slot/${FIRST_SLOT + 1}/`))
          return engines.run(channel, needs, compute);
        const key = engines.archiveKey;
        engines.archiveKey = randomVector(1);
        return engines.run(channel, needs, (engine) => ((engines.archiveKey = key), compute(engine)));
      },
    }),
  };
  const settings = { servers: "dishonest-majority", limitWh: 1023, minSlots: 1 };
  const [result] = await finish(await startMarket(data, settings, { extensions: [cheat] }));
  expect(simulation.roles.get("server-1").incidents()).toMatchObject([{ kind: "abort", slot: FIRST_SLOT + 1 }]);
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: (s) => s === 1 }).amounts);
  expect(passedEveryCheck(result)).toBe(true);
}, 120_000);

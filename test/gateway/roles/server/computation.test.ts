// The servers' suite. It knows no engine, and runs over both.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { computeAudit, computeCheck } from "../../../../gateway/roles/server/closing/closing-computation.js";
import { Abort } from "../../../../gateway/roles/server/engine/engine.js";
import { computeSlot, slotNeeds } from "../../../../gateway/roles/server/slot/slot-computation.js";
import { fromIntegers, MODULUS, toIntegers } from "../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { encodeDeviation, FIRST_MAGNITUDE_BIT, OVER, PRODUCER, UNDER } from "../../../../shared/sharing/deviation.js";
import { sharingFor } from "../../../../shared/sharing/select.js";
import { runServers, startProviders } from "./three-servers.js";

const SETTINGS = { limitWh: 100, minCrowd: 2, compare: "mpc" };
const NOTHING = { dealers: 0, inputs: 0, products: 0, outputs: 0, saved: 0, restored: 0 };
const HOMES = [
  { zone: "north", v: 200, d: true },
  { zone: "north", v: -30, d: true },
  { zone: "north", v: 1, d: false },
  { zone: "south", v: -200, d: false },
  { zone: "south", v: 0, d: false },
  { zone: "south", v: 90, d: true },
];

describe.each(["honest-majority", "dishonest-majority"])("%s", (servers) => {
  const sharing = sharingFor({ servers });
  let providers;
  beforeAll(async () => void (providers = await startProviders(servers)));
  afterAll(() => Promise.all(providers.map((provider) => provider.close())));

  const share = (values) => sharing.split(values, secureRandom);
  const honest = ({ v, d }) => share(encodeDeviation(v, d, SETTINGS.limitWh));
  const values = (outcomes) => outcomes.map((outcome) => outcome.value ?? expect.fail(String(outcome.reason)));
  const combined = (parts, count) => toIntegers(sharing.combine(parts, count));

  function runSlot(homes, tamper?) {
    const parts = homes.map((home) => home.parts ?? honest(home));
    const compute = (engine, server) => {
      const bidders = homes.map(({ zone }, i) => ({ household: i + 1, zone, supplier: 1, share: parts[i][server] }));
      return computeSlot(engine, bidders, SETTINGS, async () => {});
    };
    return runServers(providers, slotNeeds(homes.length, SETTINGS), compute, tamper);
  }

  const TOTALS = {
    zones: [
      { zone: "north", deviationWh: 171n, producers: 2, consumers: 1, charged: 1 },
      { zone: "south", deviationWh: -110n, producers: 1, consumers: 2, charged: 0 },
    ],
    deviationWh: 61n,
    liableWh: 171n,
    present: IdSet.range(1, 7),
    rejected: IdSet.EMPTY,
  };
  const FLAGS = [1n, 0n, 1n, 0n, 0n, 0n];
  const flagShares = (results) => results.map((result) => result?.suppliers[0].flags);

  test("totals the zones and gives the supplier its flags", async () => {
    const results = values(await runSlot(HOMES));
    for (const { totals } of results) expect(totals).toEqual(TOTALS);
    expect(combined(flagShares(results), 6)).toEqual(FLAGS);
    expect(sharing.combine([flagShares(results)[0]], 6)).toBeUndefined();
  });

  test("charges consumers when the market is under its bids", async () => {
    const results = values(await runSlot(HOMES.map((home) => ({ ...home, v: 0 - home.v }))));
    expect(results[0].totals.zones.map(({ charged }) => charged)).toEqual([1, 0]);
    expect(combined(flagShares(results), 6)).toEqual(FLAGS);
  });

  test("a slot without any home has no totals", async () => {
    expect(values(await runSlot([]))[0]).toMatchObject({ totals: { zones: [], deviationWh: 0n }, suppliers: [] });
  });

  test("names and leaves out each kind of bad input, and goes on with the rest", async () => {
    const good = { v: 5, d: true };
    const changed = (changes) => share(fromIntegers(Object.assign(toIntegers(encodeDeviation(5, true, 100)), changes)));
    const bad = [
      changed({ [PRODUCER]: 2n }),
      changed({ [UNDER]: 1n }),
      changed({ [OVER]: -1n, [UNDER]: 1n }),
      changed({ [FIRST_MAGNITUDE_BIT]: 1000n }),
      [...honest(good).slice(0, 2), honest(good)[2]],
      honest(good).with(2, new Uint8Array(7)),
      honest(good).with(1, undefined),
    ];
    const zones = ["north", "north", "south", "south", "east", "east", "east"];
    const results = values(await runSlot([...HOMES, ...bad.map((parts, i) => ({ zone: zones[i], parts }))]));
    for (const { totals } of results) expect(totals).toEqual({ ...TOTALS, rejected: IdSet.range(7, 13) });
  });

  test("rejects non-bits whose faults cancel when weighed alike", async () => {
    // x·(x - 1) is 6/25 at 6/5, and -6/25 at 3/5.
    const fifth = [1n, 2n, 3n, 4n].map((k) => k * MODULUS + 1n).find((n) => n % 5n === 0n) / 5n;
    const input = toIntegers(encodeDeviation(1, true, 100)).toSpliced(FIRST_MAGNITUDE_BIT, 2, 6n * fifth, 3n * fifth);
    const results = values(await runSlot([...HOMES, { zone: "north", parts: share(fromIntegers(input)) }]));
    expect(results[0].totals).toEqual({ ...TOTALS, rejected: IdSet.of([7]) });
  });

  test("a server that alters any one message gets nothing wrong out of the other two", async () => {
    const sent = [];
    await runSlot(HOMES, (payload, where) => (where.from === 1 && payload.length > 0 && sent.push(where), payload));
    // Every message under the cheap engine; under the other, a spread of them.
    const tried = sent.filter((_, i) => servers === "honest-majority" || i % 13 === 0);
    let aborts = 0;
    for (const target of tried) {
      const outcomes = await runSlot(HOMES, (payload, { from, to, round }) => {
        if (from === 1 && to === target.to && round === target.round) payload[0] ^= 1;
        return payload;
      });
      const others = [outcomes[0], outcomes[2]];
      for (const { reason } of others.filter(({ status }) => status === "rejected"))
        expect(reason).toBeInstanceOf(Abort);
      // The market publishes only what all three sign.
      if (others.some(({ status }) => status === "rejected")) aborts++;
      // All else that a cheat can do is to get a home left out.
      else expect([...others[0].value.totals.present]).toEqual([2, 3, 4, 5, 6]);
    }
    expect(aborts).toBeGreaterThanOrEqual(tried.length - 3);
    expect(tried.length).toBeGreaterThan(5);
  }, 300_000);

  test.each(["input", "product"])("a server that alters its %s share makes both others abort", async (stage) => {
    const parts = [3, 4].map((value) => share(fromIntegers([value])));
    const outcomes = await runServers(
      providers,
      { ...NOTHING, dealers: 2, inputs: 2, products: 2 },
      async (engine, server) => {
        const cheat = (x, now) => (server === 1 && now && (x[0][0] ^= 1), x);
        const { values: x } = await engine.input([parts[0][server], parts[1][server]], 1);
        return engine.open(
          cheat(await engine.sumsOfProducts(cheat(x, stage === "input"), x, [2]), stage === "product"),
        );
      },
    );
    for (const server of [0, 2]) expect(outcomes[server].reason).toBeInstanceOf(Abort);
  });

  test("servers that do not agree on what they compute abort", async () => {
    const outcomes = await runServers(providers, NOTHING, async (engine, server, channel) => {
      channel.agree(Uint8Array.of(Number(server === 2)));
      return engine.coins(1);
    });
    for (const { reason } of outcomes) expect(reason).toBeInstanceOf(Abort);
  });

  test("weighs the saved deviations and flags of the slots that are due", async () => {
    const slots = [
      values(await runSlot(HOMES)),
      values(await runSlot(HOMES.map((home) => ({ ...home, v: 0 - home.v })))),
    ];
    const weights = [2n ** 32n, 7n];
    const due = [
      { household: 1, slots: IdSet.range(0, 2) },
      { household: 2, slots: IdSet.of([1]) },
    ];
    const parts = await runServers(providers, { ...NOTHING, outputs: 4, restored: 24 }, (engine, server) => {
      const saved = slots.map((results, slot) => {
        const { households, saved: bytes } = results[server].suppliers[0];
        return { slot, weight: weights[slot], households, load: () => bytes };
      });
      return computeCheck(engine, due, saved);
    });
    expect(combined(values(parts), 4)).toEqual([200n * 2n ** 32n - 1400n, 2n ** 32n + 7n, 210n, 0n]);
  });

  test("totals the statements, unless one is missing", async () => {
    const statements = [10n ** 20n, -3n].map((amount) => share(fromIntegers([amount])));
    const audit = async (parts) => {
      const compute = (engine, server) =>
        computeAudit(
          engine,
          parts.map((part) => part?.[server]),
        );
      return values(await runServers(providers, { ...NOTHING, dealers: 3, inputs: 3, outputs: 1 }, compute));
    };
    const totals = (await audit(statements)).map(({ share }) => share);
    expect(combined(totals, 1)).toEqual([10n ** 20n - 3n]);
    expect(await audit([...statements, undefined])).toEqual(Array(3).fill({ missing: [2], share: null }));
  });
});

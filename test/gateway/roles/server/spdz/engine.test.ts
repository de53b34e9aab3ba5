import { describe, expect, test } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import * as linear from "../../../../../gateway/roles/server/engine/linear.js";
import { spdzEngine } from "../../../../../gateway/roles/server/spdz/engine.js";
import { sizeFor } from "../../../../../gateway/roles/server/spdz/lot.js";
import * as field from "../../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { readInputShare, spdzSharing } from "../../../../../shared/sharing/spdz.js";
import {
  addOne,
  altering,
  COALITIONS,
  dealLots,
  expectAbort,
  lying,
  newChannels,
  NO_NEEDS,
  numbers,
  outcomes,
  randomVector,
  SERVERS,
  total,
  withCheats,
} from "./harness.js";

const NEEDS = { dealers: 4, inputs: 8, products: 8, outputs: 8, saved: 8, restored: 16 };
const archiveKeys = SERVERS.map(() => randomVector(1));

const share = (...homes) => homes.map((values) => spdzSharing.split(field.fromIntegers(values), secureRandom));
const input = (engine, homes, self) =>
  engine.input(
    homes.map((parts) => parts[self]),
    2,
  );
const combine = (parts, count) => {
  const values = spdzSharing.combine(parts, count);
  return values && numbers(values);
};

function attempt(compute, { channels = newChannels(), lots = dealLots(sizeFor(NEEDS)), keys = archiveKeys } = {}) {
  return outcomes(channels, (channel, self) => compute(spdzEngine(channel, lots[self], keys[self]), self));
}

/** Every kind of call: squares the inputs, opens their sum, and outputs and saves them. */
const everything = (homes) => async (engine, self) => {
  const { accepted, values } = await input(engine, homes, self);
  const squares = await engine.sumsOfProducts(
    values,
    values,
    accepted.flatMap(() => [1, 1]),
  );
  const sum = numbers(await engine.open(linear.sumGroups(squares, [2 * accepted.length])));
  const [part] = await engine.output([squares]);
  const [saved] = await engine.save([squares]);
  return { accepted, sum, part, saved };
};

test("honest servers compute, open and output the right values", async () => {
  const all = await attempt(everything(share([3, -4], [0, 12])));
  for (const result of all) expect(result).toMatchObject({ accepted: [0, 1], sum: [169] });
  expect(
    combine(
      all.map(({ part }) => part),
      4,
    ),
  ).toEqual([9, 16, 0, 144]);
});

test("every call takes empty vectors", async () => {
  const all = await attempt(everything([]), { lots: dealLots(sizeFor(NO_NEEDS)) });
  for (const result of all) expect(result).toMatchObject({ accepted: [], sum: [0] });
  expect(
    combine(
      all.map(({ part }) => part),
      0,
    ),
  ).toEqual([]);
});

test("no triple or mask hides two values, and a lot that is used up gives no more", async () => {
  const sent = [];
  const record = (bytes, _, peer) =>
    void (peer === 1 && bytes.length === 48 && sent.push(Buffer.from(bytes).toString("hex")));
  const channels = withCheats(newChannels(), [0], (channel) => altering(channel, record));
  const lots = dealLots({ triples: 6, masks: 0 });
  const all = await attempt(
    async (engine) => {
      for (;;) await engine.sumsOfProducts([field.zeros(2), field.zeros(2)], [field.zeros(2), field.zeros(2)], [2]);
    },
    { channels, lots },
  );
  expect(all[0]).toEqual(new RangeError("the attempt uses more triples than it asked for"));
  expect(new Set(sent.flatMap((hex) => hex.match(/.{24}/g))).size).toBe(12);
});

test("calls cannot overlap, or follow one that failed", async () => {
  const all = await attempt(async (engine) => {
    const first = engine.coins(1);
    await expect(engine.coins(1)).rejects.toThrow(/still under way/);
    await first;
    await expect(engine.open([randomVector(1), randomVector(1)])).rejects.toThrow(/MAC check failed/);
    return engine.output([]);
  });
  expectAbort(all, [], /has failed/);
});

describe("inputs", () => {
  const screen = (homes) => async (engine, self) => {
    const { accepted, missing, values } = await input(engine, homes, self);
    return { accepted, missing, values: numbers(await engine.open(values)) };
  };

  test("missing and malformed parts leave out their homes alone", async () => {
    const homes = share([1, 2], [3, 4], [5, 6], [7, 8]);
    homes[0][1] = undefined;
    homes[1][0] = new Uint8Array(31);
    homes[3][2].fill(255);
    for (const result of await attempt(screen(homes)))
      expect(result).toEqual({ accepted: [2], missing: [0], values: [5, 6] });
  });

  test.each([0, 1, 2, 3, 4, 5, 6])(
    "a change to element %i of a part (values, pad, tags, key) is noticed",
    async (at) => {
      const homes = share([0, 0], [3, 4]);
      addOne(homes[0][2], at * field.ELEMENT_BYTES);
      for (const result of await attempt(screen(homes)))
        expect(result).toEqual({ accepted: [1], missing: [], values: [3, 4] });
    },
  );

  test("two servers that swap in their parts of another input get it left out", async () => {
    const [home, other] = share([1, 2], [1, 3]);
    const all = await attempt(screen([[other[0], home[1], other[2]]]));
    expect(all[1]).toEqual({ accepted: [], missing: [], values: [] });
  });

  test("a right guess at the secrets does not help a change of the key to pass", async () => {
    const homes = share([1, 0]);
    addOne(homes[0][2], 6 * field.ELEMENT_BYTES);
    addOne(homes[0][2], 3 * field.ELEMENT_BYTES);
    expect((await attempt(screen(homes)))[0].accepted).toEqual([]);
  });

  test("no attempt opens a home's key, not even one that rejects the input, so a retry is as safe", async () => {
    const homes = share([1, 2]);
    const key = field.toIntegers(total(SERVERS.map((self) => readInputShare(homes[0][self], self, 2).key)))[0];
    const altered = [homes[0].with(2, homes[0][2].slice())];
    addOne(altered[0][2]);

    const differences = [];
    for (const parts of [homes, altered, altered]) {
      const rounds = [];
      const listen = (channel) =>
        altering(channel, (bytes, round) => void ((rounds[round] ??= [])[channel.self] = bytes));
      const [{ accepted }] = await attempt((engine, self) => input(engine, parts, self), {
        channels: newChannels().map(listen),
      });
      expect(accepted).toEqual(parts === homes ? [0] : []);
      const opened = rounds
        .filter(([bytes]) => bytes.length % field.ELEMENT_BYTES === 0)
        .flatMap((messages) => field.toIntegers(total(messages.map(field.fromUniformBytes))));
      expect(opened).not.toContain(key);
      differences.push(opened.at(-1));
    }
    expect(differences[0]).toBe(0n);
    expect(new Set(differences).size).toBe(3);
  });
});

describe.each(COALITIONS)("cheating by servers %j", (cheats) => {
  const honestIn = (all) => all.filter((_, self) => !cheats.includes(self));

  async function roundLengths() {
    const lengths = [];
    const record = (channel) => altering(channel, (bytes, round) => void (lengths[round] = bytes.length));
    await attempt(everything(share([3, -4])), { channels: withCheats(newChannels(), [0], record) });
    return lengths;
  }

  test("a changed bit in any one round ends in an abort", async () => {
    const lengths = await roundLengths();
    expect(lengths.length).toBeGreaterThan(30);
    for (const target of lengths.keys()) {
      const flip = (bytes, round) => void (round === target && (bytes[0] ^= 1));
      const channels = withCheats(newChannels(), cheats, (channel) => altering(channel, flip));
      expectAbort(await attempt(everything(share([3, -4])), { channels }), cheats, /./);
    }
  });

  test("a false share that the cheats stand by, in any one round, never gives a wrong result", async () => {
    const endings = [];
    for (const [target, length] of (await roundLengths()).entries()) {
      if (length % field.ELEMENT_BYTES !== 0) continue;
      const channels = withCheats(newChannels(), cheats, (channel) =>
        lying(channel, (bytes, round) => round === target && addOne(bytes)),
      );
      const [result, ...others] = honestIn(await attempt(everything(share([3, -4])), { channels }));
      for (const other of others) expect(other.accepted).toEqual(result.accepted);
      endings.push(result instanceof Abort ? "abort" : `sum ${result.sum} of ${result.accepted.length}`);
    }
    // The two rounds that take in a home's shares cannot tell a false server from a false home.
    expect(endings).toEqual(["sum 0 of 0", "sum 0 of 0", ...Array(20).fill("abort")]);
  });

  test("a false triple share is caught before anything is opened", async () => {
    const lots = dealLots(sizeFor(NEEDS));
    for (const cheat of cheats) addOne(field.toBytes(lots[cheat].c[0]), 2 * field.ELEMENT_BYTES);
    expectAbort(await attempt(everything(share([3, -4])), { lots }), cheats, /MAC check failed/);
  });

  test("a false share of an output aborts before any part is made", async () => {
    const homes = share([3, -4]);
    const all = await attempt(async (engine, self) => {
      const { values } = await input(engine, homes, self);
      if (cheats.includes(self)) addOne(field.toBytes(values[0]));
      return engine.output([values]);
    });
    expectAbort(all, cheats, /MAC check failed/);
  });

  test("the recipient refuses parts with any byte changed, or from another attempt", async () => {
    const homes = share([3, -4]);
    const run = async () => (await attempt(everything(homes))).map(({ part }) => part);
    const [parts, others] = [await run(), await run()];
    expect(combine(parts, 2)).toEqual([9, 16]);
    expect(
      combine(
        parts.map((part, self) => (cheats.includes(self) ? others[self] : part)),
        2,
      ),
    ).toBeUndefined();
    for (const at of parts[0].keys()) {
      const changed = parts.map((part, self) => (cheats.includes(self) ? part.with(at, part[at] ^ 1) : part));
      expect(combine(changed, 2)).toBeUndefined();
    }
  });

  test("an altered saved vector aborts, and the true one still restores afterwards", async () => {
    const saved = (await attempt(everything(share([3, -4])))).map((result) => result.saved);
    const reopen = (blobs) =>
      attempt(async (engine, self) => numbers(await engine.open((await engine.restore([blobs[self]]))[0])));
    for (let offset = 9; offset < saved[0].length; offset += field.ELEMENT_BYTES) {
      const altered = saved.map((blob) => blob.slice());
      for (const cheat of cheats) addOne(altered[cheat], offset);
      expectAbort(await reopen(altered), cheats, /saved vector was altered/);
    }
    expect(await reopen(saved)).toEqual(SERVERS.map(() => [9, 16]));
  });

  test("saving under a false archive key fails later even for secrets that are all zero", async () => {
    const keys = archiveKeys.map((key, self) => (cheats.includes(self) ? randomVector(1) : key));
    const saved = (await attempt(everything(share([0, 0])), { keys })).map((result) => result.saved);
    const all = await attempt(async (engine, self) => engine.output(await engine.restore([saved[self]])));
    expectAbort(all, cheats, /saved vector was altered/);
  });
});

describe("saved vectors", () => {
  const save = async (values) => (await attempt(everything(share(values)))).map((result) => result.saved);

  test("those of different attempts add up under a new MAC key, beside fresh vectors", async () => {
    const [first, second, homes] = [await save([1, 2]), await save([3, 4]), share([5, 6])];
    const parts = await attempt(async (engine, self) => {
      const [x, y] = await engine.restore([first[self], second[self]]);
      const { values } = await input(engine, homes, self);
      return engine.output([values, linear.add(x, linear.scale(y, field.fromIntegers([-10]))), x]);
    });
    const outputs = [0, 1, 2].map((which) =>
      combine(
        parts.map((own) => own[which]),
        2,
      ),
    );
    expect(outputs).toEqual([
      [5, 6],
      [-89, -156],
      [1, 4],
    ]);
  });

  test.each([
    ["a newer version", (blob) => blob.with(0, 2), /has version 2, and this release reads version 1/],
    ["a cut end", (blob) => blob.subarray(0, -1), /damaged/],
    ["only a header", (blob) => blob.subarray(0, 9), /damaged/],
  ])("one with %s is refused", async (_, damage, reason) => {
    const saved = await save([1, 2]);
    expectAbort(await attempt((engine, self) => engine.restore([damage(saved[self])])), [], reason);
  });
});

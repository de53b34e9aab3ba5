import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { localSpdzProviders } from "../../../../../gateway/roles/server/spdz/local.js";
import { startSpdzProvider } from "../../../../../gateway/roles/server/spdz/provider.js";
import * as field from "../../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { InputError } from "../../../../../shared/util/errors.js";
import { spdzSharing } from "../../../../../shared/sharing/spdz.js";
import { scratchFolder } from "../../../../shared/node/scratch.js";
import {
  addOne,
  expectAbort,
  lying,
  newChannels,
  newMarket,
  NO_NEEDS,
  numbers,
  outcomes,
  results,
  SERVERS,
  withCheats,
} from "./harness.js";
import { spoil, startWithRogues } from "./rogues.js";

const { keys, market } = newMarket();
const NEEDS = { ...NO_NEEDS, dealers: 1, inputs: 2, products: 2, saved: 1 };
const until = (condition) => vi.waitUntil(condition, { timeout: 100_000, interval: 10 });

function sumOfSquares(...values) {
  const parts = spdzSharing.split(field.fromIntegers(values), secureRandom);
  return async (engine, self) => {
    const input = await engine.input([parts[self]], 2);
    const sum = await engine.sumsOfProducts(input.values, input.values, [2]);
    return { sum: numbers(await engine.open(sum))[0], saved: await engine.save([sum]) };
  };
}

const runOn =
  (providers, compute, needs = NEEDS) =>
  (channel, self) =>
    providers[self].run(channel, needs, (engine) => compute(engine, self));

describe("three providers that stock nothing ahead", () => {
  const waits = [];
  let providers;
  beforeAll(async () => {
    const onWait = (...event) => waits.push(event);
    const start = localSpdzProviders(market, keys, (index) => ({ attemptsAhead: 0, ...(index === 0 && { onWait }) }));
    providers = await Promise.all(SERVERS.map(start));
  });
  afterAll(() => Promise.all(providers.map((provider) => provider.close())));

  test("an attempt that finds no stock waits and says so", async () => {
    const all = await results(newChannels("first"), runOn(providers, sumOfSquares(3, 4)));
    expect(all.map(({ sum }) => sum)).toEqual([25, 25, 25]);
    expect(waits).toEqual([
      ["first", true],
      ["first", false],
    ]);
    expect(providers[0].stock()).toMatchObject({ triples: 0, masks: 0, attempts: 0, waiting: 0, linked: true });
  });

  test("jobs run at once, started in a different order at each server", async () => {
    const jobs = [1, 2, 3].map((value) => ({ channels: newChannels(), run: runOn(providers, sumOfSquares(value, 0)) }));
    const sums = SERVERS.flatMap((self) =>
      SERVERS.map(async (turn) => {
        const { channels, run } = jobs[(turn + self) % 3];
        return (await run(channels[self], self)).sum;
      }),
    );
    expect(await Promise.all(sums)).toEqual([1, 4, 9, 4, 9, 1, 9, 1, 4]);
  });

  test("servers that ask for different amounts abort before any is made", async () => {
    const all = await outcomes(newChannels(), (channel, self) =>
      providers[self].run(channel, { ...NEEDS, products: self === 1 ? 1e9 : 2 }, async () => "ran"),
    );
    expectAbort(all, [1], /other broadcasts/);
  });

  test("an attempt that ends while it waits is given up, and the next one runs", async () => {
    const channels = newChannels();
    const huge = outcomes(channels, runOn(providers, sumOfSquares(0, 0), { ...NEEDS, products: 1e7 }));
    await until(() => providers.every((provider) => provider.stock().waiting === 1));
    for (const channel of channels) channel.close(new Abort("over"));
    expectAbort(await huge, [], /ended while it waited/);
    expect((await results(newChannels(), runOn(providers, sumOfSquares(1, 1))))[0].sum).toBe(2);
  });
});

test("stock is made ahead, outlives a restart and is used once; saved vectors outlive a failed check", async () => {
  const folder = scratchFolder();
  const onWait = vi.fn();
  const start = localSpdzProviders(market, keys, (index) => ({ storeFile: join(folder, `${index}.db`), onWait }));
  const providers = await Promise.all(SERVERS.map(start));
  onTestFinished(() => Promise.all(providers.map((provider) => provider.close())));
  for (const provider of providers) provider.expect(NEEDS);
  await until(() => providers.every((provider) => provider.stock().attempts === 2));

  const { triples } = providers[0].stock();
  await providers[0].close();
  await until(() => !providers[1].stock().linked);
  providers[0] = await start(0);
  expect(providers[0].stock().triples).toBe(triples);

  const compute = sumOfSquares(3, 4);
  const first = await results(
    newChannels(),
    runOn(providers, async (engine, self) => {
      expect(providers[self].stock().triples).toBe(triples / 2);
      return compute(engine, self);
    }),
  );
  expect(onWait).not.toHaveBeenCalled();

  const channels = withCheats(newChannels(), [0, 2], (channel) =>
    lying(channel, (bytes) => bytes.length === 2 * 12 && addOne(bytes)),
  );
  expectAbort(await outcomes(channels, runOn(providers, compute)), [0, 2], /MAC check failed/);

  const reopen = async (engine, self) => numbers(await engine.open((await engine.restore(first[self].saved))[0]));
  const reopened = await results(newChannels(), runOn(providers, reopen, { ...NO_NEEDS, restored: 1 }));
  expect(reopened).toEqual([[25], [25], [25]]);
});

test("when two servers cheat in a batch, the attempt aborts and the whole lot goes", async () => {
  const cheats = [0, 2];
  let cheating = false;
  // A batch's first long message belongs to the transfer extension.
  const change = (bytes) => cheating && bytes.length > 100_000 && spoil(bytes);
  const providers = await startWithRogues(market, keys, cheats, (mesh) => lying(mesh, change), { attemptsAhead: 1 });
  const honest = providers.filter((_, self) => !cheats.includes(self));
  for (const provider of honest) provider.expect(NEEDS);
  await until(() => honest.every((provider) => provider.stock().attempts === 1));

  cheating = true;
  const all = await outcomes(newChannels(), runOn(providers, sumOfSquares(3, 4), { ...NEEDS, products: 64 }));
  expectAbort(all, cheats, /failed the check of the transfer extension/);
  await until(() => honest.every((provider) => provider.stock().triples === 0));

  cheating = false;
  expect((await results(newChannels(), runOn(providers, sumOfSquares(3, 4))))[0].sum).toBe(25);
});

test("a store that cannot be used is reported at the start", async () => {
  const storeFile = join(scratchFolder(), "no such folder", "stock.db");
  const starting = startSpdzProvider({ index: 0, keys: keys[0], market, peers: [], storeFile });
  await expect(starting).rejects.toThrow(InputError);
  await expect(starting).rejects.toThrow(/no such folder/);
});

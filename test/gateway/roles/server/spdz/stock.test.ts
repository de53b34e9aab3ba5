import { copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "libsql";
import { describe, expect, test } from "vitest";
import { joinMaterial } from "../../../../../gateway/roles/server/spdz/lot.js";
import { MAX_BATCH } from "../../../../../gateway/roles/server/spdz/mascot/triples.js";
import { agreeOnPlan } from "../../../../../gateway/roles/server/spdz/stock/plan.js";
import { StockStore } from "../../../../../gateway/roles/server/spdz/stock/store.js";
import * as field from "../../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { InputError } from "../../../../../shared/util/errors.js";
import { scratchFolder } from "../../../../shared/node/scratch.js";
import {
  altering,
  dealLots,
  expectAbort,
  newChannels,
  outcomes,
  randomVector,
  results,
  withCheats,
} from "./harness.js";

describe("the store", () => {
  const seeds = () => ({ chosen: secureRandom(16), zero: secureRandom(16), one: secureRandom(16) });
  const key = { share: randomVector(1), seeds: [seeds(), seeds()] };
  const batch = () => dealLots({ triples: 2, masks: 3 })[0];
  const open = (file) => new StockStore(file, "server-1");

  function stocked(material = batch()) {
    const file = join(scratchFolder(), "stock.db");
    const store = open(file);
    store.finishBatch("lot", key, material);
    return { file, store };
  }

  test("keeps a lot's batches and key across restarts, for its owner's eyes only", () => {
    const batches = [batch(), batch()];
    const { file, store } = stocked(batches[0]);
    store.close();
    const second = open(file);
    const stored = second.beginBatch("lot");
    expect(Buffer.from(stored.seeds[1].one)).toEqual(Buffer.from(key.seeds[1].one));
    second.finishBatch("lot", stored, batches[1]);
    second.close();
    const third = open(file);
    expect(third.lots()).toEqual([{ id: "lot", triples: 4, masks: 6 }]);
    expect(third.take("lot")).toEqual({ keyShare: key.share, ...joinMaterial(batches) });
    expect(statSync(file).mode & 0o077).toBe(0);
  });

  test("hands a lot out once, also after a crash, and leaves nothing of it in its files", () => {
    const material = batch();
    const { file, store } = stocked(material);
    const onDisk = (vector) =>
      readdirSync(dirname(file)).some((name) =>
        readFileSync(join(dirname(file), name)).includes(field.toBytes(vector)),
      );
    expect([key.share, material.a[0]].map(onDisk)).toEqual([true, true]);
    store.take("lot");
    expect(() => store.take("lot")).toThrow(/not in stock/);
    expect(open(file).lots()).toEqual([]);
    expect([key.share, material.a[0]].map(onDisk)).toEqual([false, false]);
  });

  test("loses a key whose batch a crash cut off", () => {
    const { file, store } = stocked();
    store.beginBatch("lot");
    expect(() => store.take("lot")).toThrow(/not in stock/);
    const restarted = open(file);
    expect(restarted.lots()).toEqual([]);
    expect(() => restarted.beginBatch("lot")).toThrow(/not in stock/);
  });

  test.each([
    ["the store alone", ["stock.db"]],
    ["the store and its stamp", ["stock.db", "stock.db.stamp"]],
  ])("is empty when a backup of %s is put back", (_, names) => {
    const { file, store } = stocked();
    new Database(file).exec("PRAGMA wal_checkpoint(TRUNCATE)");
    const [folder, backup] = [dirname(file), scratchFolder()];
    for (const name of names) copyFileSync(join(folder, name), join(backup, name));
    const backedUpAt = statSync(`${file}.stamp`).ctimeMs;
    // File times are coarse, and no real backup is put back within one of their ticks.
    do store.drop("lot");
    while (statSync(`${file}.stamp`).ctimeMs === backedUpAt);
    store.close();
    for (const name of names) copyFileSync(join(backup, name), join(folder, name));
    expect(new Database(file).prepare("SELECT * FROM lots").all()).toHaveLength(1);
    expect(open(file).lots()).toEqual([]);
  });

  test("refuses a newer version, another's stock, and other files, and leaves them as they are", () => {
    const { file, store } = stocked();
    store.close();
    expect(() => new StockStore(file, "server-2")).toThrow(/stock\.db.*belongs to server-1/);
    expect(open(file).lots()).toHaveLength(1);
    new Database(file).exec("PRAGMA user_version = 2");
    expect(() => open(file)).toThrow(/version 2/);

    const notes = join(scratchFolder(), "notes.txt");
    writeFileSync(notes, "not a store\n".repeat(100));
    expect(() => open(notes)).toThrow(InputError);
    expect(readFileSync(notes, "utf8")).toBe("not a store\n".repeat(100));
    expect(() => open(join(notes, "stock.db"))).toThrow(InputError);
  });
});

describe("the plan", () => {
  const sized = (id, triples) => ({ id, triples, masks: triples });
  const idle = { lots: [], jobs: [], target: { lots: 0, triples: 0, masks: 0 } };
  const planFor = (...situations) =>
    results(newChannels(), (channel, self) =>
      agreeOnPlan(channel, { ...idle, ...(situations[self] ?? situations[0]) }),
    );

  test("jobs that start in different orders get the same lots everywhere, the smallest that fit", async () => {
    const lots = [sized("large", 900), sized("small", 90), sized("tiny", 9)];
    const jobs = [sized("a", 50), sized("b", 50)];
    for (const plan of await planFor({ lots, jobs }, { lots, jobs: jobs.toReversed() })) {
      expect(plan).toEqual({
        drop: [],
        short: [],
        serve: [
          { job: "a", lot: "small" },
          { job: "b", lot: "large" },
        ],
      });
    }
  });

  test("a job that not all servers list gets nothing", async () => {
    const lots = [sized("lot", 90)];
    const [plan] = await planFor({ lots, jobs: [sized("a", 50)] }, { lots });
    expect(plan).toEqual({ drop: [], short: [], serve: [] });
  });

  test("lots that a peer lacks, or holds at another size, are dropped", async () => {
    const [plan] = await planFor(
      { lots: [sized("a", 1), sized("b", 2), sized("c", 3)] },
      { lots: [sized("a", 1), sized("b", 1)] },
    );
    expect(plan.drop).toEqual(["b", "c"]);
  });

  test("a lot that grows for one job, a bounded batch at a time, is not given to a later one", async () => {
    const [plan] = await planFor({ lots: [sized("lot", 90)], jobs: [sized("large", 1e6), sized("small", 5)] });
    expect(plan).toEqual({ drop: [], serve: [], short: ["large", "small"], grow: { lot: "lot", by: MAX_BATCH } });
  });

  test("stock is made up to the target and no further, whatever two peers ask for", async () => {
    const target = { lots: 2, triples: 100, masks: 100 };
    const greedy = { lots: 1000, triples: 1e9, masks: 1e9 };
    const growth = async (lots) => (await planFor({ lots, target: greedy }, { lots, target }))[1].grow;
    expect(await growth([sized("a", 100)])).toEqual({ lot: undefined, by: { triples: 100, masks: 100 } });
    expect(await growth([sized("a", 100), sized("b", 60)])).toEqual({ lot: "b", by: { triples: 40, masks: 40 } });
    expect(await growth([sized("a", 100), sized("b", 100)])).toBeUndefined();
  });

  test("a malformed status is refused", async () => {
    const channels = withCheats(newChannels(), [1], (channel) =>
      altering(channel, () => Uint8Array.of(0x9a, 255, 255, 255, 255)),
    );
    expectAbort(
      await outcomes(channels, (channel) => agreeOnPlan(channel, idle)),
      [1],
      /server-2 sent a malformed status/,
    );
  });
});

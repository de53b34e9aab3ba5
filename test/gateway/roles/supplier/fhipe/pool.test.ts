import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { createComparerPool } from "../../../../../gateway/roles/supplier/fhipe/pool.js";
import { encryptBid } from "../../../../../shared/crypto/fhipe/bid.js";
import { encryptReading } from "../../../../../shared/crypto/fhipe/reading.js";
import { packageFile } from "../../../../../shared/util/package-file.js";
import { contextOf, homeSeed, meterSeed } from "../../../../shared/crypto/fhipe/fixtures.js";

const context = contextOf(7);
const reading = encryptReading(context, 3, meterSeed);
const task = { reading, bid: encryptBid(context, -2, homeSeed), limitWh: 7, direction: 1 };

function openPool(threads) {
  const pool = createComparerPool(threads);
  onTestFinished(() => pool.close());
  return pool;
}

test("gives each task its own verdict, and carries on after malformed ones", async () => {
  const pool = openPool(2);
  const cases = [
    [{ reading: new Uint8Array(0) }, "malformed-reading"],
    [{}, "yes"],
    [{ bid: new Uint8Array(task.bid.length).fill(255) }, "malformed-bid"],
    [{ direction: -1 }, "no"],
    [{ reading: Buffer.concat([Buffer.alloc(5), reading]).subarray(5) }, "yes"],
  ];
  const queue = [...cases, ...cases, ...cases];
  const verdicts = await Promise.all(queue.map(([change]) => pool.compare({ ...task, ...change })));
  expect(verdicts).toEqual(queue.map(([, verdict]) => verdict));
});

test("leaves the caller's thread free while it compares", async () => {
  const comparing = openPool(1).compare(task);
  expect(await Promise.race([comparing, new Promise((resolve) => setImmediate(resolve, "free"))])).toBe("free");
  expect(await comparing).toBe("yes");
});

test("rejects waiting and later tasks once closed", async () => {
  const pool = openPool(1);
  const waiting = Promise.allSettled([pool.compare(task), pool.compare(task)]);
  await pool.close();
  expect((await waiting).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
  await expect(pool.compare(task)).rejects.toThrow("closed");
});

test.each([1, 3])("rejects %i waiting tasks when its thread dies, and takes them again", async (count) => {
  const pool = openPool(1);
  const started = once(process, "worker");
  const waiting = Promise.allSettled(Array.from({ length: count }, () => pool.compare(task)));
  const [thread] = await started;
  await thread.terminate();
  expect((await waiting).map(({ status }) => status)).toEqual(Array(count).fill("rejected"));
  expect(await pool.compare(task)).toBe("yes");
});

test("starts a thread only on first use, and lets the process end without being closed", () => {
  const script = `
    let threads = 0;
    process.on("worker", () => threads++);
    import(${JSON.stringify(pathToFileURL(packageFile("dist/gateway/roles/supplier/fhipe/pool.js")))}).then(async (module) => {
      const pool = module.createComparerPool(2);
      await new Promise(setImmediate);
      const before = threads;
      const verdict = await pool.compare({ reading: [], bid: [], limitWh: 7, direction: 1 });
      console.log(JSON.stringify([before, threads, verdict]));
    });`;
  const output = execFileSync(process.execPath, ["-e", script], { encoding: "utf8", timeout: 50_000 });
  expect(JSON.parse(output)).toEqual([0, 1, "malformed-reading"]);
});

test.each([0, 1.5, NaN])("refuses %d threads", (threads) => {
  expect(() => createComparerPool(threads)).toThrow("1 or more threads");
});

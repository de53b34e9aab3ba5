import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { compareCiphertexts } from "../../../../../gateway/roles/supplier/fhipe/compare.js";
import { runComparisonWorker } from "../../../../../gateway/roles/supplier/fhipe/host.js";
import { createSpreadComparer } from "../../../../../gateway/roles/supplier/fhipe/spread.js";
import { comparisonTopics } from "../../../../../gateway/roles/supplier/fhipe/work-channel.js";
import { encryptBid } from "../../../../../shared/crypto/fhipe/bid.js";
import { encryptReading } from "../../../../../shared/crypto/fhipe/reading.js";
import { MqttConnection } from "../../../../../shared/links/mqtt.js";
import { packageFile } from "../../../../../shared/util/package-file.js";
import { findProgram, testWith } from "../../../../support/programs.js";
import { freePort } from "../../../../support/services.js";
import { contextOf, homeSeed, key, meterSeed } from "../../../../shared/crypto/fhipe/fixtures.js";
import { scratchFolder } from "../../../../shared/node/scratch.js";
import { until } from "../../../../support/until.js";

const channel = { market: "0123456789abcdef", supplier: "supplier-1", key };
const topics = comparisonTopics(channel.market, channel.supplier);
const reading = encryptReading(contextOf(1), 1, meterSeed);
const task = { reading, bid: encryptBid(contextOf(1), 0, homeSeed), limitWh: 1, direction: 1 };
const cases = [
  [task, "yes"],
  [{ ...task, direction: -1 }, "no"],
  [{ ...task, bid: new Uint8Array(task.bid.length) }, "malformed-bid"],
];

const workingPool = { compare: async (task) => compareCiphertexts(task) };
const stuckPool = { compare: () => new Promise(() => {}) };

async function expectVerdicts(comparer, count) {
  const batch = Array.from({ length: count }, (_, index) => cases[index % cases.length]);
  expect(await Promise.all(batch.map(([task]) => comparer.compare(task)))).toEqual(batch.map(([, verdict]) => verdict));
}

function start(program, args) {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "ignore"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

/** With the access list that docs/fhipe.md implies. */
async function startMosquitto() {
  const port = await freePort();
  const folder = scratchFolder();
  chmodSync(folder, 0o755); // Started as root, Mosquitto reads the list as its own user.
  const rights = (user, writes, reads) => `user ${user}\ntopic write ${writes}\ntopic read ${reads}\n`;
  const [list, config] = [join(folder, "acl"), join(folder, "mosquitto.conf")];
  writeFileSync(
    list,
    rights("supplier", topics.tasks, topics.results) + rights("worker", topics.results, topics.tasks),
  );
  writeFileSync(config, `listener ${port} 127.0.0.1\nallow_anonymous true\nacl_file ${list}\n`);
  return { url: `mqtt://127.0.0.1:${port}`, broker: start(findProgram("mosquitto"), ["-c", config]) };
}

async function startSupplier(url, options) {
  const connection = new MqttConnection(url, channel.market, { client: { username: "supplier" } });
  const comparer = createSpreadComparer(connection.client, channel, { localThreads: 1, ...options });
  onTestFinished(() => comparer.close().then(() => connection.close()));
  await connection.ready();
  await connection.client.subscribeAsync(topics.results);
  return comparer;
}

/** Keeps the supplier's one thread on a task for ever, so that every later verdict is a worker's. */
const occupy = (comparer) => void comparer.compare(task).catch(() => {});

async function startWorkerProcess(url) {
  const script = `import(${JSON.stringify(pathToFileURL(packageFile("dist/gateway/roles/supplier/fhipe/host.js")))})
    .then(({ runComparisonWorker }) => runComparisonWorker(
      ${JSON.stringify(url)},
      { ...${JSON.stringify(channel)}, key: Uint8Array.of(${key}) },
      { threads: 1, client: { username: "worker" }, onEvent: ({ type }) => console.log(type) },
    ).ready())
    .then(() => console.log("ready"));`;
  const child = start(process.execPath, ["-e", script]);
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  await until(() => expect(output).toContain("ready"));
  return { child, compared: () => output.split("compared").length - 1 };
}

testWith(["mosquitto"], "workers share the tasks, and one finishes those that the other dies with", async () => {
  const { url } = await startMosquitto();
  const comparer = await startSupplier(url, { local: stuckPool, timeoutMs: 3000 });
  const [doomed, survivor] = await Promise.all([startWorkerProcess(url), startWorkerProcess(url)]);
  occupy(comparer);
  await expectVerdicts(comparer, 12);
  await until(() => expect(Math.min(doomed.compared(), survivor.compared())).toBeGreaterThan(0));

  // Frozen first, so that it is sure to be holding tasks when it is killed.
  doomed.child.kill("SIGSTOP");
  const before = survivor.compared();
  const finished = expectVerdicts(comparer, 12);
  await until(() => expect(survivor.compared()).toBeGreaterThan(before + 1));
  doomed.child.kill("SIGKILL");
  await finished;
  await until(() => expect(survivor.compared()).toBeGreaterThanOrEqual(before + 12));
});

testWith(["mosquitto"], "the supplier waits for no timeout when there is no worker, or no broker", async () => {
  const { url, broker } = await startMosquitto();
  const comparer = await startSupplier(url, { local: workingPool, timeoutMs: 3_600_000 });
  await expectVerdicts(comparer, 6);
  broker.kill("SIGKILL");
  await once(broker, "exit");
  await expectVerdicts(comparer, 6);
});

testWith(["mosquitto"], "a worker with another key drops its tasks, and the right one answers them", async () => {
  const { url } = await startMosquitto();
  const comparer = await startSupplier(url, { local: stuckPool, timeoutMs: 3000 });
  const events = [];
  const startWorker = async (key) => {
    const options = { threads: 1, client: { username: "worker" }, onEvent: (event) => events.push(event) };
    const worker = runComparisonWorker(url, { ...channel, key }, options);
    onTestFinished(() => worker.close());
    await worker.ready();
    return worker;
  };
  const stranger = await startWorker(new Uint8Array(32));
  occupy(comparer);
  const finished = expectVerdicts(comparer, 3);
  await until(() => expect(events[0]).toEqual({ type: "dropped", reason: "forged" }));
  await stranger.close();
  await startWorker(key);
  await finished;
});

test("passes on the pool's failure, settles wrong lengths itself, and rejects what is open when closed", async () => {
  const offline = { connected: false, on: () => offline, off: () => offline };
  const spreadOver = (local) => createSpreadComparer(offline, channel, { local, localThreads: 1 });
  await expect(spreadOver({ compare: () => Promise.reject(new Error("died")) }).compare(task)).rejects.toThrow("died");
  expect(await spreadOver(workingPool).compare({ ...task, reading: task.bid })).toBe("malformed-reading");

  const comparer = spreadOver(stuckPool);
  const open = Promise.allSettled([comparer.compare(task), comparer.compare(task)]);
  await comparer.close();
  expect((await open).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
  await expect(comparer.compare(task)).rejects.toThrow("closed");
});

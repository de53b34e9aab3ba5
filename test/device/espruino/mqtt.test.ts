import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { createPacketSplitter, packet, PUBLISH } from "../../../device/espruino/mqtt-packets.js";
import { startBroker } from "../../../gateway/broker/broker.js";
import { MqttConnection } from "../../../shared/links/mqtt.js";
import { CONFIG, Counterparts, FIRST, MARKET, SLOT_MS } from "../meter/rig.js";
import { testOnBoards, testOnDuktape } from "./boards.js";
import { delivered, grant, telegram } from "./counterparts.js";

const LOGIN = { username: "meter-7", password: "pässword" };
const anything = { valid: () => true, mayPublish: () => true, maySubscribe: () => true };

async function brokerWithCounterparts() {
  let subscriptions = 0;
  const meter = { ...anything, maySubscribe: (filter) => filter.endsWith("/meter-7/+") && ++subscriptions > 0 };
  const admit = (username, password) =>
    Buffer.from(password).toString() === LOGIN.password ? (username === "meter-7" ? meter : anything) : undefined;
  const broker = await startBroker({ admit });
  const connection = new MqttConnection(broker.url, MARKET, { client: { ...LOGIN, username: "gateway" } });
  onTestFinished(async () => {
    await connection.close();
    await broker.close();
  });
  const links = {};
  const others = new Counterparts(
    (from, frame) => links[from].send("meter-7", frame),
    () => (FIRST + others.slots) * SLOT_MS,
  );
  others.slots = 0;
  for (const address of ["authority", "supplier-1", "home-7"]) {
    links[address] = connection.link(address);
    links[address].listen({ frame: (bytes) => others.take(bytes), connected() {} });
  }
  await connection.ready();
  return { broker, connection, others, subscriptions: () => subscriptions };
}

testOnBoards("readings go through a broker, also after it restarts or relays too long a message", async (board) => {
  const { broker, connection, others, subscriptions } = await brokerWithCounterparts();
  const bundle = { ...CONFIG, broker: { url: broker.url, ...LOGIN } };
  await board.install((await board.build(bundle, "--time", "telegram", "--broker")).file);
  await board.until(() => subscriptions() > 0);
  others.send("authority", new Uint8Array(5000));
  await grant(board, others, FIRST, { derived: false });
  await board.until(() => others.sent("time-request").length);
  await board.play(telegram(0, 0, 0));
  others.slots = 2;
  await board.play(telegram(1, 120, 5));
  await delivered(board, others, 1);

  const before = subscriptions();
  await broker.restart();
  await board.until(() => subscriptions() > before);
  await connection.ready();
  await board.play(telegram(2, 150, 5));
  const { counters } = await delivered(board, others, 2);
  expect(others.column("importWh")).toEqual([120, 30]);
  expect(counters["frame-too-long"]).toBe(1);
  expect(counters["broker-lost"]).toBeGreaterThan(0);
});

testOnDuktape("the board joins its Wi-Fi, and counts a refused login and tries again", async (board) => {
  const { broker } = await brokerWithCounterparts();
  const passwordFile = join(board.folder, "wifi.txt");
  writeFileSync(passwordFile, '\ufeffopen "sesame"\r\n');
  const bundle = { ...CONFIG, broker: { url: broker.url, ...LOGIN, password: "wrong" } };
  await board.install(
    (await board.build(bundle, "--broker", "--wifi", "Attic", "--wifi-password-file", passwordFile)).file,
  );
  await board.until(({ counters }) => counters["broker-refused"] >= 2);
  expect(await board.evaluate("host.calls")).toContainEqual(["Wifi.connect", "Attic", { password: 'open "sesame"' }]);
});

testOnDuktape("the broker is dialled although joining the Wi-Fi never calls back", async (board) => {
  const { broker, subscriptions } = await brokerWithCounterparts();
  const bundle = { ...CONFIG, broker: { url: broker.url, ...LOGIN } };
  await board.install((await board.build(bundle, "--broker", "--wifi", "Attic")).file);
  await board.evaluate("wifi.callsBack=false");
  await board.until(() => subscriptions() > 0);
  await broker.restart();
  await board.until(() => subscriptions() > 1);
  const joins = (await board.evaluate("host.calls")).filter(([name]) => name === "Wifi.connect");
  expect(joins).toHaveLength(1);
});

test("packets are found in a stream however it is cut, and long ones are passed over", () => {
  const lengths = fc.array(fc.constantFrom(0, 1, 127, 128, 300, 301, 16_384), { maxLength: 6 });
  fc.assert(
    fc.property(lengths, fc.integer({ min: 1, max: 400 }), (sizes, chunkBytes) => {
      const bodies = sizes.map((size, i) => new Uint8Array(size).fill(200 + i));
      const stream = Buffer.concat(bodies.map((body) => packet(PUBLISH, [body])));
      const found = [];
      const split = createPacketSplitter(300, (type, body) => found.push([type, body]));
      for (let at = 0; at < stream.length; at += chunkBytes) split(stream.subarray(at, at + chunkBytes));
      expect(found).toEqual(bodies.map((body) => [PUBLISH, body.length > 300 ? undefined : body]));
    }),
  );
});

import fc from "fast-check";
import mqtt from "mqtt";
import { expect, onTestFinished, test, vi } from "vitest";
import { packetSizeWatcher } from "../../../gateway/broker/packets.js";
import { startBroker } from "../../../gateway/broker/broker.js";
import { MqttConnection } from "../../../shared/links/mqtt.js";
import { until } from "../../support/until.js";

function packet(length) {
  const header = [0x30];
  for (let left = length; left > 0 || header.length === 1; left >>= 7)
    header.push((left & 127) | (left > 127 ? 128 : 0));
  return Buffer.concat([Buffer.from(header), Buffer.alloc(length, 0xff)]);
}

test("the size limit holds however a stream is cut", () => {
  const lengths = fc.array(fc.oneof(fc.nat(200), fc.constantFrom(0, 127, 128, 16_384, 20_000, 20_001)), {
    minLength: 1,
  });
  fc.assert(
    fc.property(
      lengths,
      fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 50_000 })),
      (sizes, step) => {
        const stream = Buffer.concat(sizes.map(packet));
        const fits = packetSizeWatcher(150, 20_000);
        let passed = true;
        for (let at = 0; passed && at < stream.length; at += step) passed = fits(stream.subarray(at, at + step));
        expect(passed).toBe(sizes[0] <= 150 && sizes.every((size) => size <= 20_000));
      },
    ),
  );
});

test("a link carries on after a restart on the same port, which nobody else can take meanwhile", async () => {
  const broker = await startBroker();
  const connection = new MqttConnection(broker.url, "0123456789abcdef");
  onTestFinished(() => connection.close().then(() => broker.close()));
  let frames = 0;
  const link = connection.link("grid");
  link.listen({ frame: () => frames++, connected: () => link.send("grid", Uint8Array.of(1)) });
  await until(() => expect(frames).toBe(1));
  await broker.restart();
  await until(() => expect(frames).toBe(2));
  await expect(startBroker({ port: Number(new URL(broker.url).port) })).rejects.toThrow("choose another port");
});

test("one login cannot end another's connection by taking its client id", async () => {
  const permit = { valid: () => true, mayPublish: () => true, maySubscribe: () => true };
  const broker = await startBroker({ admit: () => permit });
  onTestFinished(() => broker.close());
  const connect = (username) =>
    mqtt.connectAsync(broker.url, { username, password: "p", clientId: "same", reconnectPeriod: 0 });
  const first = await connect("a");
  await connect("b");
  expect(await first.subscribeAsync("x")).toHaveLength(1);
});

test("a client that stops reading holds up nobody else", async () => {
  const broker = await startBroker();
  const [stalled, reader, sender] = await Promise.all(
    [1, 2, 3].map(() => mqtt.connectAsync(broker.url, { reconnectPeriod: 0 })),
  );
  onTestFinished(() =>
    Promise.all([stalled, reader, sender].map((client) => client.endAsync(true))).then(() => broker.close()),
  );
  await Promise.all([stalled.subscribeAsync("bulk"), reader.subscribeAsync("other")]);
  // As if its network had gone: nothing that the broker writes to it leaves.
  const socket = [...broker["sockets"]].find(({ remotePort }) => remotePort === stalled.stream.localPort);
  socket.cork();
  for (let sent = 0; sent < 1000; sent++) sender.publish("bulk", Buffer.alloc(200));
  await until(() => expect(socket.writableNeedDrain).toBe(true));

  sender.publish("other", "behind all that");
  await new Promise((resolve) => reader.once("message", resolve));
  // It came while that client was still there, not after it was cut off.
  expect(socket.destroyed).toBe(false);
});

test("a value published while retained ones are still being replayed is the one that stays", async () => {
  const broker = await startBroker();
  const [reader, sender] = await Promise.all([1, 2].map(() => mqtt.connectAsync(broker.url, { reconnectPeriod: 0 })));
  onTestFinished(() => Promise.all([reader, sender].map((client) => client.endAsync(true))).then(() => broker.close()));
  const topics = Array.from({ length: 14 }, (_, index) => `status/${index}`);
  await Promise.all(topics.map((topic) => sender.publishAsync(topic, "old", { retain: true, qos: 1 })));

  const seen = [];
  reader.on("message", (topic, payload) => topic === topics.at(-1) && seen.push(String(payload)));
  await reader.subscribeAsync("status/#");
  sender.publish(topics.at(-1), "new", { retain: true });
  await until(() => expect(seen).toHaveLength(2));
  expect(seen.at(-1)).toBe("new");
});

test("a burst of packets for one subscriber leaves in a few writes", async () => {
  const broker = await startBroker();
  const [reader, sender] = await Promise.all([1, 2].map(() => mqtt.connectAsync(broker.url, { reconnectPeriod: 0 })));
  onTestFinished(() => Promise.all([reader, sender].map((client) => client.endAsync(true))).then(() => broker.close()));
  await reader.subscribeAsync("burst");
  const socket = [...broker["sockets"]].find(({ remotePort }) => remotePort === reader.stream.localPort);
  const writes = [vi.spyOn(socket, "_write"), vi.spyOn(socket, "_writev")];
  let received = 0;
  reader.on("message", () => received++);
  for (let sent = 0; sent < 100; sent++) sender.publish("burst", "x");
  await until(() => expect(received).toBe(100));
  expect(writes.flatMap((spy) => spy.mock.calls).length).toBeLessThan(10);
});

import { once } from "node:events";
import { createServer } from "node:net";
import { Aedes } from "aedes";
import mqtt from "mqtt";
import { expect, onTestFinished, test, vi } from "vitest";
import { isRetainedReplay, replaceDrainWait } from "../../../gateway/broker/aedes-internals.js";
import { until } from "../../support/until.js";

async function connectToAedes(options, onClient = () => {}) {
  const aedes = await Aedes.createBroker(options);
  const server = createServer((socket) => onClient(aedes.handle(socket)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${server.address().port}`, { reconnectPeriod: 0 });
  onTestFinished(() => client.endAsync(true).then(() => aedes.close(() => server.close())));
  return client;
}

test("Aedes still tells a replayed retained message from a live one", async () => {
  const replays = {};
  const authorizeForward = (_, packet) => ((replays[packet.payload] = isRetainedReplay(packet)), packet);
  const client = await connectToAedes({ authorizeForward });
  await client.publishAsync("status", "old", { retain: true, qos: 1 });
  await client.subscribeAsync("status");
  await until(() => expect(replays).toEqual({ old: true }));
  client.publish("status", "new", { retain: true });
  await until(() => expect(replays).toEqual({ old: true, new: false }));
});

test("Aedes still waits for a full socket through the method that is replaced", async () => {
  const wait = vi.fn((done) => done());
  const client = await connectToAedes({}, (accepted) => replaceDrainWait(accepted, wait));
  await client.subscribeAsync("bulk");
  client.publish("bulk", Buffer.alloc(2 ** 20));
  await until(() => expect(wait).toHaveBeenCalled());
});

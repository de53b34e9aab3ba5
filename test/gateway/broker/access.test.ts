import { readFileSync } from "node:fs";
import { join } from "node:path";
import mqtt from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { MAX_PACKET_BYTES } from "../../../gateway/broker/packets.js";
import { startBroker } from "../../../gateway/broker/broker.js";
import { listenAddress } from "../../../gateway/config/connect.js";
import { covers, Authenticator } from "../../../gateway/broker/authenticator.js";
import { openSite } from "../../../gateway/config/site.js";
import { MAX_FRAME_BYTES } from "../../../shared/frames/envelope.js";
import { testWith } from "../../support/programs.js";
import { freePort, makeCertificate, mosquitto } from "../../support/services.js";
import { until } from "../../support/until.js";
import { editSettings, enrol, hushmeter, newMarket, readJson } from "../../support/market-folder.js";

const brokers = {
  async embedded(dir) {
    const { market, settings, folder } = openSite(dir);
    const authenticator = new Authenticator(market, folder.passwordFile);
    const [cert, key] = ["broker.pem", "broker.key"].map((name) => readFileSync(join(dir, name), "utf8"));
    const admit = (user, password) => authenticator.admit(user, password);
    const broker = await startBroker({ ...listenAddress(settings.broker), tls: { cert, key }, admit });
    onTestFinished(() => broker.close());
    return () => (authenticator.reload(), broker.review());
  },
  async mosquitto(dir) {
    const broker = await mosquitto(join(dir, "broker/mosquitto.conf")).start();
    return () => broker.signal("SIGHUP");
  },
};

for (const [name, start] of Object.entries(brokers)) {
  testWith(
    ["openssl", "mosquitto"],
    `${name}: over TLS, each login keeps to its own topics and the size limit`,
    async () => {
      const dir = await newMarket();
      makeCertificate(dir);
      const url = `mqtts://127.0.0.1:${await freePort()}`;
      editSettings(dir, { broker: { url, caFile: "broker.pem", certFile: "broker.pem", keyFile: "broker.key" } });
      await hushmeter(dir, "init");
      for (const household of ["Ann", "Bob"]) await enrol(dir, household);
      await hushmeter(dir, "enrol", "--name", "Bob", "--replace", "home");
      const reload = await start(dir);
      const base = `hushmeter/${readJson(dir, "market.json").id}/`;
      const { ca } = readJson(dir, "bundles/1/meter.json").broker;

      async function connect(username, changes = {}) {
        const [, device, number] = /^(meter|home)-(\d)$/.exec(username) ?? [];
        const login = device
          ? readJson(dir, `bundles/${number}/${device}.json`).broker
          : readJson(dir, `secrets/${username}.json`);
        const client = await mqtt.connectAsync(
          url,
          { username: login.username ?? username, password: login.password, ca, reconnectPeriod: 0, ...changes },
          false,
        );
        onTestFinished(() => client.endAsync(true));
        const heard = [];
        client.on("error", () => {}).on("message", (topic) => heard.push(topic.slice(base.length)));
        const closed = new Promise((resolve) => client.once("close", resolve));
        return {
          heard,
          closed,
          listen: (filter) => client.subscribeAsync(base + filter).catch(() => {}),
          // A refusal is either an acknowledgement or the end of the connection.
          send: (topic, bytes = 1) =>
            Promise.race([client.publishAsync(base + topic, Buffer.alloc(bytes), { qos: 1 }).catch(() => {}), closed]),
        };
      }

      for (const wrong of [
        { password: "wrong" },
        { username: undefined, password: undefined },
        { username: "meter-2" },
      ])
        await expect(connect("meter-1", wrong)).rejects.toThrow(/not authorized/i);
      const listeners = {};
      for (const user of ["supplier-1", "home-2", "monitor"]) {
        listeners[user] = await connect(user);
        for (const filter of [
          "#",
          "frames/+/+",
          "frames/authority/+",
          `frames/${user}/+`,
          "frames/all/+",
          "status/+/+",
        ])
          await listeners[user].listen(filter);
      }
      for (const [user, topic, bytes] of [
        ["meter-1", "frames/supplier-1/meter-2"],
        ["meter-1", "frames/home-2/meter-1"],
        ["home-1", "frames/all/home-1"],
        ["home-1", "status/market/state"],
        ["grid", "status/market/state"],
        ["monitor", "status/monitor/state"],
        ["bridge", "frames/supplier-1/authority"],
        ["home-1", "frames/supplier-1/home-1", MAX_PACKET_BYTES + 1],
        // Only these are allowed.
        ["meter-1", "frames/authority/meter-1"],
        ["meter-1", "frames/supplier-1/meter-1", MAX_FRAME_BYTES],
        ["bridge", "frames/home-2/meter-2"],
        ["market", "frames/all/market"],
        ["grid", "status/grid/state"],
      ])
        await (await connect(user)).send(topic, bytes);
      await until(() =>
        expect(Object.values(listeners).map(({ heard }) => [...new Set(heard)].sort())).toEqual([
          ["frames/supplier-1/meter-1", "status/grid/state"],
          ["frames/all/market", "frames/home-2/meter-2"],
          ["status/grid/state"],
        ]),
      );

      const meter = await connect("meter-1");
      await hushmeter(dir, "enrol", "--name", "Ann", "--revoke", "meter");
      reload();
      await meter.closed;
      await expect(connect("meter-1")).rejects.toThrow(/not authorized/i);
    },
  );
}

test.each([
  ["a/+/c", "a/b/c", true],
  ["a/+/c", "a/+/c", true],
  ["a/#", "a/+/#", true],
  ["a/b/+", "a/+/c", false],
  ["a/+", "a/#", false],
  ["a/+", "a/b/c", false],
  ["a/+", "a", false],
])("%s covers %s: %s", (allowed, wanted, expected) => expect(covers(allowed, wanted)).toBe(expected));

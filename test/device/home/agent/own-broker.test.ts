import mqtt from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { isSameBroker } from "../../../../device/home/agent/local/not-the-market.js";
import { roundMoney } from "../../../../shared/billing/money.js";
import { baseTopic } from "../../../../shared/links/mqtt.js";
import { until } from "../../../support/until.js";
import { idleHome, marketData, marketWithHome, ownBidWh, startHome, testBroker, timeOf } from "./rig.js";

const ASSISTANT = ["--home-assistant", "--currency", "EUR"];

/** A client that hears everything on a broker. */
async function listenTo({ url }, login = {}) {
  const client = await mqtt.connectAsync(url, login);
  onTestFinished(() => client.endAsync(true));
  const heard = [];
  client.on("message", (topic, payload) => heard.push({ topic, text: payload.toString() }));
  await client.subscribeAsync("#");
  const on = (ending) => heard.filter(({ topic }) => topic.endsWith(ending)).map(({ text }) => text);
  return { client, heard, on };
}

test("bids come from a topic, and Home Assistant gets totals that never fall, across a kill", async () => {
  const market = await marketWithHome(marketData(4), { settings: { period: 3 } });
  const login = { username: "ada", password: "p@ss word" };
  const permit = { valid: () => true, mayPublish: () => true, maySubscribe: () => true };
  const own = await testBroker({ admit: (_, password) => (String(password) === login.password ? permit : undefined) });
  const [house, operator] = [await listenTo(own, login), await listenTo(market.broker)];
  const send = (text, retain = false) => house.client.publishAsync("bids", text, { qos: 1, retain });
  const bids = (...pairs) => JSON.stringify(pairs.map(([index, bidWh]) => ({ time: timeOf(index), bidWh })));
  const start = () =>
    market.start(["--home-broker", own.url.replace("//", "//ada@"), "--bids-topic", "bids", ...ASSISTANT], {
      HUSHMETER_HOME_BROKER_PASSWORD: login.password,
    });

  await send(bids([1, -100], [2, 200]), true);
  let home = start();
  await home.says("2 to place");
  await send("{oops");
  await home.says('a message on "bids" is not JSON');
  await send(bids([2, 250], [4, -1]));
  await home.says("3 to place");
  await market.play(0);
  await until(() => expect(house.on("/state").at(-1)).toContain('"importKwh":"0.410"'));
  await home.stop("SIGKILL");
  await until(() => expect(house.on("/availability")).toEqual(["online", "offline"]));
  await send(bids([3, -333]));
  home = start();
  await home.says("3 to place");
  for (const index of [1, 2, 3]) await market.play(index);
  expect([1, 2, 3].map((index) => ownBidWh(market, index))).toEqual([-100, 250, -333]);

  const billCost = roundMoney(-(await market.bill()).amount, 6);
  const states = () => house.on("/state").map((text) => JSON.parse(text));
  const last = { importKwh: "1.393", exportKwh: "0.922", billStatus: "accepted", billCost, periodStart: timeOf(3) };
  await until(() => expect(states().at(-1)).toMatchObject(last));
  const { importCost, exportIncome, runningCost } = states().at(-1);
  expect(importCost - exportIncome).toBeCloseTo(Number(billCost) + Number(runningCost), 5);
  expect(states().at(-1)).toMatchObject({
    fromCommunityKwh: "0.433000",
    fromGridKwh: "0.960000",
    toCommunityKwh: "0.250000",
  });
  for (const key of ["importKwh", "exportKwh", "importCost", "fromCommunityKwh", "fromGridKwh"]) {
    const values = states().map((state) => Number(state[key]));
    expect(values).toEqual(values.toSorted((a, b) => a - b));
  }

  const configs = house.heard.filter(({ topic }) => topic.endsWith("/config"));
  for (const { topic, text } of configs) {
    const { value_template, state_topic, availability_topic } = JSON.parse(text);
    expect(topic).toMatch(/^homeassistant\/sensor\/[\w-]+\/[\w-]+\/config$/);
    expect(states()[0]).toHaveProperty(/value_json\.(\w+)/.exec(value_template)[1]);
    expect(house.heard.map((message) => message.topic)).toEqual(
      expect.arrayContaining([state_topic, availability_topic]),
    );
  }
  const energy = { device_class: "energy", state_class: "total_increasing", unit_of_measurement: "kWh" };
  expect(JSON.parse(house.on("/importKwh/config")[0])).toMatchObject(energy);
  house.client.publish("homeassistant/status", "online");
  await until(() => expect(house.on("/config").length).toBe(configs.length + 12));
  expect(operator.heard.filter(({ topic }) => !topic.includes("/frames/"))).toEqual([]);
  expect(home.log).not.toContain(login.password);
}, 240_000);

test("the market's broker is refused by its address, and under another address by its topics", async () => {
  const { flags, broker, market } = await idleHome();
  const alias = broker.url.replace("127.0.0.1", "localhost");
  for (const use of [ASSISTANT, ["--bids-topic", "bids"]]) {
    const home = startHome([...flags, "--home-broker", alias, ...use]);
    expect(await home.exited).toBe(2);
    expect(home.log).toContain("is the market's broker");
  }

  const other = await testBroker();
  const operator = await listenTo(other);
  await operator.client.publishAsync(`${baseTopic(market.id)}/roles/market/state`, "online", { qos: 1, retain: true });
  const home = startHome([...flags, "--home-broker", other.url, ...ASSISTANT]);
  await home.says(/is the market's broker.*goes on without it/);
  expect(await home.stop("SIGTERM")).toBe(0);
  expect(operator.heard.filter(({ topic }) => !topic.startsWith(baseTopic(market.id)))).toEqual([]);
});

test.each([
  ["mqtt://Gateway.example:1883", "mqtts://gateway.example.:8883", true],
  ["mqtt://localhost", "mqtt://[::1]:1883", true],
  ["mqtt://localhost:1884", "mqtt://127.0.0.1:1883", false],
  ["mqtt://house.example", "mqtt://gateway.example", false],
])("%s is the broker at %s: %s", (own, market, same) => {
  expect(isSameBroker(new URL(own), new URL(market))).toBe(same);
});

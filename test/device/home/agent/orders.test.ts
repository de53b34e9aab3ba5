import { writeFileSync } from "node:fs";
import { join } from "node:path";
import mqtt from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { Bidder } from "../../../../device/home/agent/bids/bidder.js";
import { BidBook } from "../../../../device/home/agent/bids/book.js";
import { readBidFile } from "../../../../device/home/agent/bids/file.js";
import { readBidMessage } from "../../../../device/home/agent/bids/message.js";
import { bidSource } from "../../../../device/home/agent/bids/source.js";
import { Log } from "../../../../device/runtime/log.js";
import { scratchFolder } from "../../../shared/node/scratch.js";
import { until } from "../../../support/until.js";
import { memoryFiles } from "./memory-files.js";
import { FIRST, marketData, marketWithHome, newMarket, testBroker, timeOf } from "./rig.js";

const SLOT_MS = 1_800_000;
const AUCTION = { matching: "auction" };
const RULES = { ...AUCTION, slotMinutes: 30, limitWh: 5000, nowMs: FIRST * SLOT_MS };
const fromMessage = (order) =>
  readBidMessage("orders", Buffer.from(JSON.stringify({ time: timeOf(0), ...order })), RULES).get(FIRST);

function fromFile(text) {
  const file = join(scratchFolder(), "orders.csv");
  writeFileSync(file, text);
  return [...readBidFile(file, RULES, {}).bids.values()];
}

test("a file or a message gives orders, with or without a limit", () => {
  const limited = { quantityWh: -250, limitPrice: 180_000n };
  expect(fromFile(`Time;Order (kWh);Limit price (ct/kWh)\n${timeOf(0)};-0,25;18\n${timeOf(1)};1,5;\n`)).toEqual([
    limited,
    1500,
  ]);
  for (const limitPrice of [0.18, "0.18", 0.18000000000000002])
    expect(fromMessage({ orderWh: -250, limitPrice })).toEqual(limited);
  expect([fromMessage({ orderWh: 5 }), fromMessage({ orderWh: 5, limitPrice: null })]).toEqual([5, 5]);
});

test("a limit that cannot be read is never taken for no limit", () => {
  expect(() => fromMessage({ orderWh: 5, limit: 0.18 })).toThrow(/order 1: .*only "time"/);
  for (const limitPrice of ["0,18", "", true, 1e30])
    expect(() => fromMessage({ orderWh: 5, limitPrice })).toThrow(/"limitPrice" must be/);
  expect(() => fromFile(`time,order_wh,limit_price\n${timeOf(0)},5,0.1\n${timeOf(0)},5,0.2\n`)).toThrow(
    /another order in row 2/,
  );
  expect(() => bidSource({ sellAbove: "0,18" }, AUCTION)).toThrow(/--sell-above.*not a comma/);
});

test("the flags of another kind of market are refused", () => {
  expect(() => bidSource({ bids: "file" }, AUCTION)).toThrow(/--bids .*Use --orders/);
  expect(() => bidSource({ buyBelow: "0.2" }, {})).toThrow(/--buy-below .*no auction/);
});

test("an order is placed ahead of the close, with its own limit or else its side's, which a restart keeps", () => {
  const [files, placed] = [memoryFiles(), []];
  let nowMs = FIRST * SLOT_MS;
  const home = { slots: () => [], order: (_, order) => placed.push(order) && "placed" };
  const context = { market: newMarket(AUCTION), home, log: new Log(() => {}), leadMs: 300_000, clock: () => nowMs };
  const start = () =>
    new Bidder({ ...context, book: new BidBook(files, "home-1", "topic"), limits: { sellAbove: 1n, buyBelow: 2n } });
  start().take(
    new Map([10, -10, { quantityWh: 10, limitPrice: 3n }].map((given, i) => [FIRST + 1 + i, given])),
    "over",
  );
  const bidder = start();
  nowMs += SLOT_MS - 600_001;
  bidder.tick();
  expect(placed).toEqual([]);
  for (nowMs++; placed.length < 3; nowMs += SLOT_MS) bidder.tick();
  expect(placed.map(({ limitPrice }) => limitPrice)).toEqual([1n, 2n, 3n]);
});

test("a home orders from its topic, and its page and its own broker get what was accepted", async () => {
  const data = marketData(3);
  for (const { slots } of data.households) for (const slot of slots) slot.order = { quantityWh: 200 };
  const market = await marketWithHome(data, { settings: { ...AUCTION, period: 2 } });
  const own = await testBroker();
  const battery = await mqtt.connectAsync(own.url);
  onTestFinished(() => battery.endAsync(true));
  let heard;
  battery.on("message", (_, payload) => (heard = JSON.parse(String(payload))));
  await battery.subscribeAsync(`hushmeter-${market.sim.market.id}-1/auction`);
  await battery.publishAsync("orders", JSON.stringify({ time: timeOf(1), orderWh: -800 }), { retain: true, qos: 1 });
  const home = market.start([
    "--home-broker",
    own.url,
    "--orders-topic",
    "orders",
    "--buy-below",
    "0.21",
    "--page-port",
    "0",
  ]);
  await home.says("1 to place");
  await market.play(0);

  // The levels go from 0.07 in steps of 0.0115. The sellers are at the lowest, and the buyer at 0.208.
  const result = { acceptedWh: -400, price: "0.139000" };
  const listed = { time: timeOf(1), end: timeOf(2), orderWh: -800, limitPrice: "0.210000", ...result };
  await until(() => expect(heard).toEqual({ results: [listed] }));
  await market.play(1);
  expect((await market.bill()).accepted).toBe(true);
  await until(() => expect(heard.results.map(({ time }) => time)).toEqual([timeOf(2)]));
  const page = /page: (http\S+)/.exec(home.log)[1];
  const { slots } = await (await fetch(`${page}home.json`)).json();
  expect(slots.find(({ order }) => order)).toMatchObject({ bidWh: -400, order: { quantityWh: -800, result } });
  expect(await (await fetch(`${page}slots.csv`)).text()).toContain(",-800,0.210000");
}, 240_000);

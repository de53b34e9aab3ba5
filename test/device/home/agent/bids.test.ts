import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Bidder } from "../../../../device/home/agent/bids/bidder.js";
import { BidBook } from "../../../../device/home/agent/bids/book.js";
import { readBidFile } from "../../../../device/home/agent/bids/file.js";
import { readBidMessage } from "../../../../device/home/agent/bids/message.js";
import { Log } from "../../../../device/runtime/log.js";
import { encodeCbor } from "../../../../shared/encoding/cbor.js";
import { scratchFolder } from "../../../shared/node/scratch.js";
import { memoryFiles } from "./memory-files.js";
import { FIRST, newMarket, timeOf } from "./rig.js";

const SLOT_MS = 1_800_000;
const RULES = { slotMinutes: 30, limitWh: 5000, nowMs: FIRST * SLOT_MS };

function fromFile(text, options = {}) {
  const file = join(scratchFolder(), "bids.csv");
  writeFileSync(file, text);
  return [...readBidFile(file, RULES, options).bids];
}
const fromMessage = (value) => [...readBidMessage("bids", Buffer.from(JSON.stringify(value)), RULES)];

test("a spreadsheet's file gives whole Wh by slot, and an empty cell no bid", () => {
  const text = "\ufeffTime;Bid (kWh)\r\n21.06.2031 10:00;-0,25\r\n21.06.2031 10:30;\r\n21.06.2031 11:00;1,5\r\n";
  expect(fromFile(text, { timeZone: "Europe/Berlin" })).toEqual([
    [FIRST, -250],
    [FIRST + 2, 1500],
  ]);
});

test.each([
  ["2031-06-21T08:10Z,1", /row 2.*not the start of a slot.*30 minutes/],
  ["2041-06-21T08:00Z,1", /row 2.*400 days ahead/],
  ["2031-06-21T08:00,1", /row 2.*--timezone/],
  ["2031-06-21T08:00Z,-5001", /row 2.*limit of 5000 Wh/],
  ["2031-06-21T08:00Z,1\n2031-06-21T10:00+02:00,2", /row 3.*another bid in row 2/],
  ["#".repeat(2 ** 22), /limit of 4 MiB/],
])("bad file %# is refused with its cause", (rows, message) => {
  expect(() => fromFile(`time,bid_wh\n${rows}\n`)).toThrow(message);
});

test("a message holds one bid or a list, in the time formats that Home Assistant and people write", () => {
  expect(fromMessage({ time: "2031-06-21T10:00+02:00", bidWh: -5 })).toEqual([[FIRST, -5]]);
  expect(fromMessage([{ time: "2031-06-21T08:30:00.000000+00:00", bidWh: null }])).toEqual([[FIRST + 1, null]]);
  for (const time of ["2031-06-21 10:00:00+02:00", "2031-06-21T02:30:00-0530"])
    expect(fromMessage({ time, bidWh: 7 })).toEqual([[FIRST, 7]]);
});

test.each([
  [250, /bid 1: not an object/],
  [{ time: "2031-06-21T08:00", bidWh: 1 }, /UTC offset/],
  [{ time: "2031-02-31T08:00Z", bidWh: 1 }, /"time" must be/],
  [{ time: timeOf(0), bidWh: 0.25 }, /whole number of Wh/],
  [{ time: timeOf(0), bid: 1 }, /"bidWh" must be/],
  [
    [
      { time: timeOf(0), bidWh: 1 },
      { time: timeOf(0), bidWh: 2 },
    ],
    /bid 2: .*another bid/,
  ],
  ["x".repeat(300_000), /limit of 256 KiB/],
])("bad message %# is refused with its cause", (value, message) => {
  expect(() => fromMessage(value)).toThrow(message);
});

function bidding(records = []) {
  const rig = { nowMs: FIRST * SLOT_MS, granted: true, placed: [] };
  const home = {
    slots: () => records,
    bid(slot, bidWh) {
      if (!rig.granted) return "no-grant";
      records.push({ slot, bidWh, reading: null });
      rig.placed.push(bidWh);
      return "placed";
    },
  };
  const [book, log] = [new BidBook(memoryFiles(), "home-1", "topic bids"), new Log(() => {})];
  const bidder = new Bidder({ market: newMarket(), home, book, log, leadMs: 300_000, clock: () => rig.nowMs });
  return Object.assign(rig, { bidder });
}

test("a bid can change until its lead, and is then placed once, as soon as there are pads", () => {
  const rig = bidding();
  rig.bidder.take(new Map([[FIRST + 1, 10]]), "over");
  rig.nowMs += SLOT_MS - 300_001;
  rig.bidder.tick();
  rig.bidder.take(new Map([[FIRST + 1, 20]]), "over");
  rig.bidder.take(new Map([[FIRST + 1, 10]]), "under");
  rig.nowMs++;
  rig.granted = false;
  rig.bidder.tick();
  expect(rig.bidder.lacksPads).toBe(true);
  rig.granted = true;
  rig.bidder.tick();
  rig.bidder.take(new Map([[FIRST + 1, 30]]), "over");
  rig.bidder.tick();
  expect(rig.placed).toEqual([20]);
  expect(rig.bidder.coming(1)).toMatchObject([{ slot: FIRST + 1, bidWh: 20, given: true, placed: true }]);
});

test("a withdrawn bid falls back to the day before, and without that to the latest reading", () => {
  const read = (slot, importWh, exportWh) => ({ slot, bidWh: null, reading: { importWh, exportWh } });
  const { bidder } = bidding([read(FIRST - 47, 5, 705), read(FIRST - 1, 90, 0)]);
  bidder.take(new Map([[FIRST + 1, 10]]), "over");
  bidder.take(new Map([[FIRST + 1, null]]), "over");
  expect(bidder.coming(2).map(({ bidWh }) => bidWh)).toEqual([700, -90]);
});

test("the book keeps bids for the same source only, and refuses a newer version", () => {
  const files = memoryFiles();
  new BidBook(files, "home-1", "a.csv").replace(new Map([[FIRST, -7]]));
  expect([...new BidBook(files, "home-1", "a.csv").bids]).toEqual([[FIRST, -7]]);
  expect(new BidBook(files, "home-1", null).bids.size).toBe(0);
  files.write("home-bids", encodeCbor({ version: 2 }));
  expect(() => new BidBook(files, "home-1", null)).toThrow("Upgrade Hushmeter");
});

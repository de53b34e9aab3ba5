// Cheats in a whole market of production roles.
import { beforeAll, describe, expect, test } from "vitest";
import { rewriteSends } from "../../../../../hil-sim/cheats/rewrite.js";
import { collectResults } from "../../../../../hil-sim/core/results.js";
import { Simulation } from "../../../../../hil-sim/core/simulation.js";
import { encryptBid } from "../../../../../shared/crypto/fhipe/bid.js";
import { encryptReading } from "../../../../../shared/crypto/fhipe/reading.js";

const SLOTS = 3;
const EXPORT_WH = 8;
// Everyone exports the same, so two bills differ only if their flags do. All are on target but in the middle slot.
const ABOVE = 1;
const BELOW = 10;

async function play(middleBidsWh, cheat) {
  const data = {
    slotMinutes: 30,
    firstSlot: 1_000_000,
    prices: Array.from({ length: SLOTS }, () => ({ trading: 200_000n, feedIn: 100_000n, retail: 300_000n })),
    fees: new Map(),
    households: middleBidsWh.map((middleWh, index) => ({
      name: `h${index + 1}`,
      zone: "north",
      supplier: "s",
      slots: [EXPORT_WH, middleWh, EXPORT_WH].map((bidWh) => ({ importWh: 0, exportWh: EXPORT_WH, bidWh })),
    })),
  };
  const settings = { compare: "fhipe", limitWh: 15, minSlots: SLOTS, minCrowd: 2 };
  const simulation = await Simulation.start(data, { settings, transport: "memory" });
  try {
    cheat(simulation.households);
    await simulation.run();
    return collectResults(simulation)[0];
  } finally {
    await simulation.close();
  }
}

/** Restarts a household's production devices with other ciphers plugged in. */
function plugIn(household, ciphers) {
  household.world = { ...household.world, fhipe: { encryptReading, encryptBid, ...ciphers } };
  household.startMeter();
  household.startHome();
}

const identities = (bytes, pointBytes) => bytes.map((_, index) => (index % pointBytes === 0 ? 0xc0 : 0));
const partiesOf = ({ incidents }, kind) =>
  incidents
    .filter((incident) => incident.kind === kind)
    .map(({ party }) => party)
    .sort();

test("a false bid ciphertext escapes the charge, and is caught when the period closes", async () => {
  const result = await play([ABOVE, ABOVE, BELOW, BELOW], ([cheat]) =>
    plugIn(cheat, { encryptBid: (context, _, seed) => encryptBid(context, context.limitWh, seed) }),
  );
  const [cheat, charged, uncharged] = result.bills;
  expect(cheat.amount).toBe(uncharged.amount);
  expect(cheat.amount).not.toBe(charged.amount);
  expect(result.bills.map(({ check }) => check)).toEqual(["flags-differ", "passed", "passed", "passed"]);
  expect(partiesOf(result, "flags-differ")).toEqual(["home-1"]);
  expect(partiesOf(result, "malformed-ciphertext")).toEqual([]);
});

describe("malformed and identity ciphertexts", () => {
  let result;
  beforeAll(async () => {
    result = await play([BELOW, BELOW, BELOW, BELOW, BELOW, BELOW, ABOVE, ABOVE], (households) => {
      const spoilBid = ({ home }, spoil) =>
        rewriteSends(home.endpoint, "bid", (bid) => ({ ...bid, ciphertexts: spoil(bid.ciphertexts) }));
      const spoilReading = (household, spoil) =>
        plugIn(household, { encryptReading: (...inputs) => spoil(encryptReading(...inputs)) });
      spoilBid(households[0], (bytes) => bytes.with(95, bytes[95] ^ 1));
      spoilBid(households[1], (bytes) => identities(bytes, 96));
      spoilBid(households[2], () => null);
      spoilReading(households[3], (bytes) => bytes.subarray(1));
      spoilReading(households[4], (bytes) => identities(bytes, 48));
    });
  });

  test("are reported against their senders", () => {
    expect(partiesOf(result, "malformed-ciphertext")).toEqual(["home-1", "home-2", "home-3", "meter-4", "meter-5"]);
  });

  test("flag homes that would not have been charged, as absence does", () => {
    // 24 Wh at 0.20, less a share of (2 · 7 - 6 · 2) / 8 Wh that fetches 0.10 instead.
    const [charged, uncharged] = ["0.004775000000", "0.004800000000"];
    expect(result.bills.map(({ amount }) => amount)).toEqual([...Array(5).fill(charged), uncharged, charged, charged]);
  });

  test("stop neither the slot nor the others' checks", () => {
    expect(result.bills.map(({ slots }) => slots)).toEqual(Array(8).fill(SLOTS));
    expect(partiesOf(result, "slot-abandoned")).toEqual([]);
    for (const bill of result.bills.slice(5)) expect(bill).toMatchObject({ accepted: true, verified: true });
  });

  test("are not held against the home at the close when its meter sent them", () => {
    expect(partiesOf(result, "flags-differ")).toEqual(["home-1", "home-2", "home-3", "meter-4", "meter-5"]);
  });
});

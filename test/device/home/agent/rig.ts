import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startBroker } from "../../../../gateway/broker/broker.js";
import { Simulation } from "../../../../hil-sim/core/simulation.js";
import { range } from "../../../../shared/util/collections.js";
import { parseFrame } from "../../../../shared/frames/envelope.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { frameTopic, MqttConnection } from "../../../../shared/links/mqtt.js";
import { writeHomeBundle } from "../../../../shared/market/bundles.js";
import { slotTime } from "../../../../shared/market/calendar.js";
import { foundMarket } from "../../../../shared/market/found.js";
import { hasAuction, hasBids, marketSettingsSchema } from "../../../../shared/market/settings.js";
import { CLI } from "../../../support/programs.js";
import { startProgram } from "../../../support/services.js";
import { scratchFolder } from "../../../shared/node/scratch.js";
import { until } from "../../../support/until.js";

export const FIRST = Date.UTC(2031, 5, 21, 8) / 1_800_000;
export const timeOf = (index) => slotTime(FIRST + index, 30);
const LEAD_MS = 300_000;

export function marketData(slots, name = "Ada") {
  const household = (n) => ({
    name: n === 0 ? name : `neighbour ${n}`,
    zone: "north",
    supplier: "Volt & Co",
    slots: range(0, slots).map((i) => ({
      importWh: i % 3 === 2 ? 15 : 410 + 37 * i + n,
      exportWh: i % 3 === 2 ? 900 + 11 * i : 0,
      bidWh: i % 3 === 2 ? 500 : -300,
    })),
  });
  const prices = range(0, slots).map((i) => ({ trading: 181_003n + BigInt(i), feedIn: 70_000n, retail: 300_000n }));
  const fees = new Map([["north", { importFee: 20_000n, exportFee: 5000n }]]);
  return { slotMinutes: 30, firstSlot: FIRST, households: range(0, 3).map(household), prices, fees };
}

/** `hushmeter home`, killed when the test ends. */
export function startHome(flags, env = {}) {
  const clock = env.CLOCK_FILE ? ["--import", new URL("file-clock.mjs", import.meta.url).href] : [];
  const page = flags.includes("--page-port") ? [] : ["--no-page"];
  return startProgram(process.execPath, [...clock, CLI, "home", ...flags, ...page], env);
}

export async function testBroker(options?) {
  const broker = await startBroker(options);
  onTestFinished(() => broker.close());
  return broker;
}

export function newMarket(settings = {}) {
  return foundMarket({ firstSlot: FIRST, settings: marketSettingsSchema.parse(settings), suppliers: ["Volt"] }).market;
}

/** A home's bundle for a broker on which no market runs. */
export async function idleHome() {
  const [folder, broker, market] = [scratchFolder(), await testBroker(), newMarket()];
  const [bundle, state] = [join(folder, "home.json"), join(folder, "state")];
  writeHomeBundle(bundle, {
    market,
    household: 1,
    name: "Ada",
    secretKey: secureRandom(32),
    broker: { url: broker.url },
  });
  return { folder, broker, market, bundle, state, flags: ["--bundle", bundle, "--state", state] };
}

/**
 * A simulated market whose first household's home is a process, behind a broker. It starts in slot 0, for which that
 * home has not bid.
 */
export async function marketWithHome(data, { settings = {} } = {}) {
  const folder = scratchFolder();
  const [bundle, state, clockFile] = ["home.json", "state", "clock"].map((name) => join(folder, name));
  const sent = [];
  let homeLink;
  const sim = await Simulation.start(data, {
    transport: "memory",
    settings: { minSlots: 2, minCrowd: 2, ...settings },
    wrapLink: (address, link) => (address === "home-1" ? (homeLink = link) && { send() {}, listen() {} } : link),
  });
  onTestFinished(() => sim.close());
  const broker = await testBroker();
  const relay = new MqttConnection(broker.url, sim.market.id);
  onTestFinished(() => relay.close());
  relay.client.on("connect", () => relay.client.subscribe(frameTopic(sim.market.id, "+", "home-1"), () => {}));
  relay.client.on("message", (topic, frame) => {
    sent.push(parseFrame(nodePrimitives, frame).header);
    homeLink.send(topic.split("/")[3], frame);
  });
  homeLink.listen({ frame: (frame) => relay.link("market").send("home-1", frame), connected() {} });
  await relay.ready();
  const own = { household: 1, name: data.households[0].name, secretKey: sim.households[0].secretKeys.home };
  writeHomeBundle(bundle, { market: sim.market, ...own, broker: { url: broker.url } });

  async function setClock(nowMs) {
    sim.nowMs = Math.max(sim.nowMs, nowMs);
    writeFileSync(`${clockFile}.tmp`, String(sim.nowMs));
    renameSync(`${clockFile}.tmp`, clockFile);
    for (const party of [...sim.roles.values(), ...sim.households.map(({ home }) => home)]) party.tick();
    sim.households.forEach(({ meter }) => meter.tick());
    await sim.settle();
  }
  /** The clock stands still while waiting, so a slow machine misses no deadline. */
  const waitFor = (check) =>
    until(async () => {
      for (const role of sim.roles.values()) role.endpoint.outbox.retryAtOnce();
      await setClock(sim.nowMs);
      await check();
    });
  await setClock(sim.nowMs);
  const startMs = (index) => sim.calendar.startMs(FIRST + index);
  const queuedForHome = () =>
    [...sim.roles.values()].flatMap((role) => role.endpoint.outbox.frames()).filter(({ to }) => to === "home-1");

  return {
    sim,
    broker,
    folder,
    bundle,
    state,
    sent,
    waitFor,
    setClock,
    startMs,
    start: (flags = [], env = {}) =>
      startHome(["--bundle", bundle, "--state", state, ...flags], { CLOCK_FILE: clockFile, ...env }),

    /** Goes to the time at which the bid for a slot is due, and waits for it. */
    async reachBid(index) {
      await setClock(startMs(index) - LEAD_MS);
      await waitFor(() => expect(sent).toContainEqual(expect.objectContaining({ kind: "bid", slot: FIRST + index })));
    },

    /** Has everyone order for a slot, and waits for the bid that the home places on the result. */
    async clear(index) {
      const sends = (kind) =>
        waitFor(() => expect(sent).toContainEqual(expect.objectContaining({ kind, slot: FIRST + index })));
      await setClock(sim.calendar.ordersCloseMs(FIRST + index) - LEAD_MS);
      sim.households.slice(1).forEach((household) => household.bid(index));
      await sends("order");
      await sends("bid");
    },

    /** Plays a slot to its end, and waits for its bulletin. */
    async play(index) {
      await waitFor(() => expect(queuedForHome()).toEqual([]));
      if (hasAuction(sim.market.settings)) await this.clear(index + 1);
      else if (hasBids(sim.market.settings)) await this.reachBid(index + 1);
      sim.households.slice(1).forEach((household) => household.bid(index + 1));
      await sim.settle();
      await setClock(startMs(index + 1));
      for (const household of sim.households) {
        household.use(index);
        household.showRegisters();
      }
      await waitFor(() => expect(sim.operator.bulletins.has([FIRST + index])).toBe(true));
    },

    /** The supplier's record of the home's bill, once the home has answered. */
    async bill(index = 0) {
      const bill = () => sim.suppliers[0].periods.result(FIRST + index)?.bills[0];
      await waitFor(() => expect(bill()?.accepted).toBeTypeOf("boolean"));
      return bill();
    },
  };
}

/** The market publishes only the sum of bids, but the neighbours' are known. */
export const ownBidWh = ({ sim }, index) =>
  Number(sim.operator.bulletins.get([FIRST + index]).bidSumWh) - 2 * sim.data.households[1].slots[index].bidWh;

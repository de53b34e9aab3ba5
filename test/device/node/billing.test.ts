import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { SerialBridge } from "../../../gateway/bridge/bridge.js";
import { seededRandom } from "../../../hil-sim/input/demo/seeded.js";
import { collectResults } from "../../../hil-sim/core/results.js";
import { Simulation } from "../../../hil-sim/core/simulation.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { formatMoney } from "../../../shared/billing/money.js";
import { toHex } from "../../../shared/util/bytes.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import { testWith } from "../../support/programs.js";
import { cable } from "../../shared/links/serial/socat.js";
import { until } from "../../support/until.js";
import { FIRST, SLOT_MS } from "../meter/rig.js";
import { install, meterEnd, startMeter } from "./process.js";

/** What goes wrong in each slot. A cable stays out into the next. */
const FAULTS = ["", "kill", "kill", "uplink", "kill", "input", "", "kill", "kill uplink", "kill input", "kill", "", ""];
// With one price for everything, a bill depends on the registers alone, and not on who was absent when.
const PRICE = 123_457n;
const FEES = { importFee: 31_001n, exportFee: 7_003n };

/** A market of five in which the first household's meter is not simulated, but on a serial port of the bridge. */
async function startMarket(path) {
  const slots = FAULTS.map(() => ({ importWh: 300, exportWh: 100, bidWh: -150 }));
  const data = {
    slotMinutes: 30,
    firstSlot: FIRST,
    households: ["a", "b", "c", "d", "e"].map((name) => ({ name, zone: "z", supplier: "s", slots })),
    prices: FAULTS.map(() => ({ trading: PRICE, feedIn: PRICE, retail: PRICE })),
    fees: new Map([["z", FEES]]),
  };
  let meterLink;
  const simulation = await Simulation.start(data, {
    transport: "memory",
    settings: { minSlots: 1 },
    wrapLink(address, link) {
      if (address !== "meter-1") return link;
      meterLink = link;
      return { send() {}, listen() {} };
    },
  });
  /** By kind and slot, each different frame that the meter sent. */
  const frames = new Map();
  const send = (to, bytes) => {
    const { kind, slot } = parseFrame(nodePrimitives, bytes).header;
    frames.set(`${kind} ${slot}`, new Set(frames.get(`${kind} ${slot}`)).add(toHex(bytes)));
    meterLink.send(to, bytes);
  };
  const ports = [{ path, baudRate: 115_200 }];
  const bridge = new SerialBridge({ market: simulation.market.id, ports, linkFor: () => ({ ...meterLink, send }) });
  onTestFinished(() => bridge.close().then(() => simulation.close()));
  return { simulation, bridge, frames };
}

testWith(
  ["socat"],
  "through kills and pulled cables, the bill of `meter run` equals the registers",
  async () => {
    const random = seededRandom(Number(process.env.SEED ?? 2404));
    const cables = { input: cable(), uplink: cable() };
    await Promise.all([cables.input.plug(), cables.uplink.plug()]);
    const port = meterEnd(cables.input.b);
    const { simulation, bridge, frames } = await startMarket(cables.uplink.b);
    const { id, settings, keys } = simulation.market;
    const { flags } = install({
      market: id,
      household: 1,
      slotMinutes: 30,
      limitWh: settings.limitWh,
      compare: settings.compare,
      secretKey: simulation.households[0].secretKeys.meter,
      authorityKey: keys.authority.seal,
    });
    const start = () =>
      startMeter([...flags, "--port", cables.input.a, "--uplink", cables.uplink.a, "--time", "telegram"]);
    let meter = start();
    await meter.says(": open");
    await until(() => expect(bridge.status()[0].meter).toBe("meter-1"));
    simulation.authority.endpoint.outbox.retryAtOnce();

    const first = { importWh: 12_345_678, exportWh: 999_999_900 };
    const shown = { ...first, timeMs: FIRST * SLOT_MS };
    port.write(writeP1(shown));
    function play(minutes, mostWh) {
      for (let minute = 0; minute < minutes; minute++) {
        shown.timeMs += 60_000;
        shown.importWh += random.integer(0, mostWh);
        shown.exportWh += random.integer(0, mostWh);
        port.write(writeP1(shown));
      }
    }

    let pulled;
    for (const [index, faults] of FAULTS.entries()) {
      // The last slot is empty, so that all the energy is within the billing period.
      const mostWh = index === FAULTS.length - 1 ? 0 : 40;
      // Often just as a slot closes, when state is being written and frames leave.
      const before = random.chance(0.5) ? 30 : random.integer(1, 29);
      play(before, mostWh);
      // This only varies the moment of the fault.
      await sleep(random.integer(0, 30));
      if (faults.includes("kill")) {
        await meter.stop("SIGKILL");
        meter = start();
        await meter.says("started");
      }
      await pulled?.plug();
      pulled = cables[faults.split(" ").at(-1)];
      await pulled?.pull();
      play(30 - before, mostWh);

      let lateMs = 0;
      if (!pulled) {
        await until(() => {
          port.write(writeP1({ ...shown, timeMs: shown.timeMs + ((lateMs += 1000) % 50_000) }));
          expect(
            ["reading", "own-reading"].every((kind) => frames.has(`${kind} ${FIRST + index}`)),
            meter.log,
          ).toBe(true);
        });
      }
      await simulation.playSlot();
    }
    await until(() =>
      expect([...frames.keys()].filter((key) => key.includes("reading"))).toHaveLength(2 * FAULTS.length),
    );
    await simulation.run();

    const [importWh, exportWh] = [BigInt(shown.importWh - first.importWh), BigInt(shown.exportWh - first.exportWh)];
    const amount = 1000n * ((exportWh - importWh) * PRICE - importWh * FEES.importFee - exportWh * FEES.exportFee);
    const [bill] = collectResults(simulation)[0].bills;
    expect(bill).toMatchObject({ amount: formatMoney(amount), slots: FAULTS.length, accepted: true, verified: true });
    expect(bill.estimatedSlots).toBeGreaterThan(0);
    for (const [key, different] of frames) if (key.includes("reading")) expect(different.size, key).toBe(1);
    expect(await meter.stop("SIGTERM")).toBe(0);
  },
  240_000,
);

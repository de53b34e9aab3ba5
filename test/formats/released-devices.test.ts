import { join } from "node:path";
import { expect, vi } from "vitest";
import { passedEveryCheck } from "../../hil-sim/core/results.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import { readHomeBundle, readMeterBundle } from "../../shared/market/bundles.js";
import { enrol, newMarket } from "../support/market-folder.js";
import { amountsOf, clearBills, finish, FIRST_SLOT, smallMarket, startMarket } from "../support/markets.js";
import { testWithReleased } from "./released.js";

/** While it holds the released code, that is what the simulator starts for a household. */
const installed = vi.hoisted(() => ({ released: undefined }));

vi.mock("../../device/meter/meter.js", async (today) => {
  const { Meter: TodaysMeter } = await today();
  function Meter(config, platform) {
    const { released } = installed;
    if (!released) return new TodaysMeter(config, platform);
    const encryptReading = platform.encryptReading && released.encryptReading;
    return new released.Meter(config, { ...platform, primitives: released.nodePrimitives, encryptReading });
  }
  return { Meter };
});

vi.mock("../../device/home/home.js", async (today) => {
  const { Home: TodaysHome, ...rest } = await today();
  function Home(context) {
    const { released } = installed;
    if (!released) return new TodaysHome(context);
    return new released.Home({ ...context, encryptBid: context.encryptBid && released.encryptBid });
  }
  return { ...rest, Home };
});

const PERIOD = 2;

/** Frames whose header `held.picks` are lost on the way, and so stay with their sender. */
async function startReleased(released, data, settings) {
  installed.released = released;
  const held = { picks: (_header) => false, count: 0 };
  const complaints = [];
  const wrapLink = (_, link) => ({
    ...link,
    send(to, frame) {
      const header = parseFrame(nodePrimitives, frame)?.header;
      if (header && held.picks(header)) held.count++;
      else link.send(to, frame);
    },
  });
  const onEvent = (address, event) => {
    const isBad = ["incident", "dropped", "failure", "frame-dropped", "grant-refused"].includes(
      event.type ?? event.kind,
    );
    if (isBad) complaints.push({ address, ...event });
  };
  const simulation = await startMarket(data, { period: PERIOD, ...settings }, { wrapLink, onEvent });
  expect(countReleased(simulation, released)).toBe(2 * data.households.length);
  return { simulation, held, complaints };
}

const countReleased = ({ households }, { Meter, Home }) =>
  households.flatMap(({ meter, home }) => [meter instanceof Meter, home instanceof Home]).filter(Boolean).length;

const unexplainedIn = ({ grid }) => grid.settlements().map(({ unexplained }) => unexplained);

/** `billedIn(h, s)` is the period on whose bill a slot belongs. */
async function expectCleanFinish(
  { simulation, complaints },
  billedIn = (_h, s) => Math.floor(s / simulation.market.settings.period),
) {
  const { data, households } = simulation;
  const results = await finish(simulation);
  expect(complaints).toEqual([]);
  expect(results).toHaveLength(data.prices.length / simulation.market.settings.period);
  results.forEach((result, period) => {
    const clear = clearBills(data, { billed: (h, s) => billedIn(h, s) === period });
    expect(amountsOf(result)).toEqual(clear.amounts);
    expect(result.bills).toMatchObject(households.map(() => ({ accepted: true, verified: true })));
    expect(result.suppliers).toMatchObject([{ audit: "passed" }, { audit: "passed" }]);
    expect(result.incidents).toEqual([]);
    expect(passedEveryCheck(result)).toBe(true);
  });
  expect(simulation.invariants.violations()).toEqual({ pads: [], energy: [], frames: [] });
  return results;
}

for (const settings of [
  { compare: "mpc" },
  { compare: "open" },
  { compare: "fhipe", limitWh: 1023 },
  { compare: "mpc", servers: "dishonest-majority" },
]) {
  const name = [settings.compare, settings.servers].filter(Boolean).join(" with a ");
  testWithReleased(
    `under ${name}, released devices get exact bills through a late frame and a change of supplier`,
    async (released) => {
      const market = await startReleased(released, smallMarket(3 * PERIOD, 4), settings);
      const { simulation, held } = market;
      expect(simulation.authority.changeSupplier(1, 2)).toBe(FIRST_SLOT + 2 * PERIOD);

      // It comes after the next slot has ended, but before the close.
      held.picks = ({ from, kind, slot }) =>
        from === "meter-2" && kind === "reading" && slot === FIRST_SLOT && simulation.played < 2;
      const results = await expectCleanFinish(market);
      expect(unexplainedIn(simulation)).toEqual([0n, 0n, 0n]);
      expect(held.count).toBeGreaterThan(1);
      expect(results.map(({ bills }) => bills[0].supplier)).toEqual(["amber", "amber", "brook"]);
    },
  );
}

for (const compare of ["mpc", "open"])
  testWithReleased(
    `under ${compare}, a released meter's frame that misses the close is on the next bill`,
    async (released) => {
      const deadlines = { readingsSeconds: 600 };
      const market = await startReleased(released, smallMarket(6, 4), { compare, period: 3, deadlines });
      const { simulation, held } = market;
      held.picks = ({ from, kind, slot }) =>
        from === "meter-2" &&
        kind === "reading" &&
        slot === FIRST_SLOT + 2 &&
        simulation.grid.settlements().length === 0;
      await expectCleanFinish(market, (h, s) => (s >= 3 || (h === 1 && s === 2) ? 1 : 0));
      // The late slot's money is missing from one settlement, and turns up in the next.
      const [first, second] = unexplainedIn(simulation);
      expect(first + second).toBe(0n);
    },
  );

testWithReleased("released devices read the bundles that today's `enrol` writes", async (released) => {
  const dir = await newMarket();
  await enrol(dir, "h1");
  const [meter, home] = ["meter.json", "home.json"].map((name) => join(dir, "bundles/1", name));
  expect(readMeterBundle(meter)).toMatchObject(released.readMeterBundle(meter));
  expect(readHomeBundle(home)).toMatchObject(released.readHomeBundle(home));
});

testWithReleased(
  "devices upgraded within a period, with a reading half sent, pass that period's checks",
  async (released) => {
    const market = await startReleased(released, smallMarket(2 * PERIOD, 4), {});
    const { simulation, held } = market;
    held.picks = ({ from, kind }) => from === "meter-1" && kind === "own-reading";
    // The slot's shares are not yet due when the devices come back.
    simulation.timeline.at(
      simulation.calendar.startMs(FIRST_SLOT + 1) + 10_000,
      async () => {
        expect(simulation.households[0].meter.status()).toMatchObject({ unacknowledged: 0, unacknowledgedByHome: 1 });
        installed.released = undefined;
        held.picks = () => false;
        for (const { number } of simulation.households)
          for (const device of ["home", "meter"]) await simulation.restart(`${device}-${number}`);
      },
      { awaited: true },
    );
    await expectCleanFinish(market);
    expect(unexplainedIn(simulation)).toEqual([0n, 0n]);
    expect(countReleased(simulation, released)).toBe(0);
  },
);

import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { Abort } from "../../../../gateway/roles/server/engine/engine.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { add, fromIntegers, toBytes, fromBytes } from "../../../../shared/crypto/field.js";
import { bytes } from "../../../../shared/encoding/wire.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  smallMarket,
  startMarket,
} from "../../../support/markets.js";

/** Gives server 2 an engine that `corrupt` may change, knowing the attempt at the first slot. */
const corrupting = (corrupt) => ({
  wrapEngines: (address, engines) => ({
    ...engines,
    run: (channel, needs, compute) =>
      engines.run(channel, needs, (engine) => {
        const [, job, slot, , attempt] = channel.session.split("/");
        if (address === "server-2" && job === "slot" && Number(slot) === FIRST_SLOT)
          corrupt(engine, channel, Number(attempt));
        return compute(engine);
      }),
  }),
});

/** Adds one to a product and keeps its own copy in step, which only the tags can show. */
function alterProduct(engine, channel) {
  const multiply = engine.sumsOfProducts.bind(engine);
  const exchange = channel.exchange.bind(channel);
  engine.sumsOfProducts = (...factors) => {
    channel.exchange = (message) => {
      channel.exchange = exchange;
      const own = message(0);
      own.set(toBytes(add(fromBytes(own.subarray(0, 12), 1), fromIntegers([1]))));
      return exchange(message);
    };
    return multiply(...factors);
  };
}

test("when a server keeps altering a product, the others abort and publish nothing", async () => {
  const data = smallMarket(3);
  const simulation = await startMarket(data, {}, corrupting(alterProduct));
  const published = [];
  for (const server of ["server-1", "server-3"]) {
    for (const kind of ["totals", "flags"]) {
      rewriteSends(simulation.roles.get(server).endpoint, kind, (body, { slot }) => (published.push(slot), body));
    }
  }
  const [result] = await finish(simulation);

  expect([...new Set(published)]).toEqual([FIRST_SLOT + 1, FIRST_SLOT + 2]);
  expect(simulation.grid.bulletins.get([FIRST_SLOT]).totals).toBeNull();
  expect(result.incidents.find(({ party }) => party === "server-1").detail).toMatch(/altered a product/);
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: (s) => s === 0 }).amounts);
});

test("an aborted slot is retried, and billed as usual", async () => {
  const data = smallMarket(2);
  const once = (engine, channel, attempt) => attempt === 1 && alterProduct(engine, channel);
  const [result] = await finish(await startMarket(data, {}, corrupting(once)));
  expect(incidentsOf(result)).toContain("abort server-1");
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(passedEveryCheck(result)).toBe(true);
});

test("a server that has seen the totals cannot have them opened again without one home", async () => {
  const opened = [];
  const differencing = (engine, channel, attempt) => {
    const [input, open] = [engine.input.bind(engine), engine.open.bind(engine)];
    engine.input = (parts, width) => input(attempt === 1 ? parts : parts.with(0, undefined), width);
    let openings = 0;
    engine.open = async (x) => {
      // The cheat does not hold itself to the first set of homes.
      simulation.roles.get("server-2").store.run("DELETE FROM pinned");
      const values = await open(x);
      if (++openings < 2) return values;
      opened.push(attempt);
      throw new Abort("seen enough");
    };
  };
  const simulation = await startMarket(smallMarket(2), { minSlots: 1 }, corrupting(differencing));
  const [result] = await finish(simulation);
  expect(opened).toEqual([1]);
  expect(result.settlement.abortedSlots).toBe(1);
});

test("totals that one server signs differently are not published", async () => {
  const simulation = await startMarket(smallMarket(2), { minSlots: 1 });
  const server = simulation.roles.get("server-3");
  const sign = server.sign.bind(server);
  server.sign = (kind, slot, totals) =>
    sign(kind, slot, { ...totals, deviationWh: totals.deviationWh + BigInt(slot === FIRST_SLOT) });
  const [result] = await finish(simulation);
  expect(simulation.grid.bulletins.get([FIRST_SLOT]).totals).toBeNull();
  expect(incidentsOf(result)).toContain("totals-differ market");
});

test("the servers answer a period's check under one seed only", async () => {
  const simulation = await startMarket(smallMarket(2));
  const { endpoint } = simulation.suppliers[0];
  let request;
  rewriteSends(endpoint, "check-request", (body) => (request ??= body) && body);
  await finish(simulation);
  endpoint.send("server-1", "check-request", FIRST_SLOT, { ...request, seed: new Uint8Array(32) });
  await simulation.settle();
  expect(simulation.roles.get("server-1").incidents()).toMatchObject([
    { kind: "overlapping-key", party: "supplier-1" },
  ]);
});

test("totals that differ from those of an earlier attempt end the slot", async () => {
  const simulation = await startMarket(smallMarket(1), { minSlots: 1 });
  simulation.roles
    .get("server-1")
    .store.table("pinned", ["slot", "what"], bytes())
    .put([FIRST_SLOT, "totals"], new Uint8Array(48));
  const [result] = await finish(simulation);
  expect(result.incidents.find(({ kind }) => kind === "abort").detail).toMatch(/totals changed/);
  expect(result.settlement.abortedSlots).toBe(1);
});

test("under dishonest-majority, a spoilt part of one supplier's flags ends the slot for everyone", async () => {
  const data = smallMarket(1);
  const simulation = await startMarket(data, { servers: "dishonest-majority", minSlots: 1 });
  const spoil = (part, { to }) => (to === "supplier-2" ? Uint8Array.from(part).with(0, part[0] ^ 1) : part);
  rewriteSends(simulation.roles.get("server-3").endpoint, "flags", spoil);
  const [result] = await finish(simulation);
  expect(incidentsOf(result)).toEqual(["flags-unproven market", "slot-aborted market"]);
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: () => true }).amounts);
});

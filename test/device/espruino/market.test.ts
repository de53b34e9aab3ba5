import { expect } from "vitest";
import { passedEveryCheck } from "../../../hil-sim/core/results.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import { amountsOf, clearBills, finish, smallMarket, startMarket } from "../../support/markets.js";
import { testOnBoards, testOnDuktape, testOnEspruino } from "./boards.js";
import { attachUplink, ENROLLED } from "./counterparts.js";

/** A market of production roles in which the first household's meter is the firmware on this board. */
async function marketWith(board, data, settings) {
  let line;
  const toMeter = [];
  let send = (_frame) => {};
  const wrapLink = (address, link) => {
    if (address !== "meter-1") return link;
    line = link;
    link.listen({ frame: (bytes) => void (toMeter.push(bytes), send(bytes)), connected() {} });
    return { send() {}, listen() {} };
  };
  const simulation = await startMarket(data, settings, { wrapLink });
  const { id, keys, settings: terms } = simulation.market;
  const [household] = simulation.households;
  const bundle = {
    market: id,
    household: 1,
    slotMinutes: terms.slotMinutes,
    limitWh: terms.limitWh,
    compare: terms.compare,
    secretKey: household.secretKeys.meter,
    authorityKey: keys.authority.seal,
    broker: ENROLLED.broker,
  };
  await board.install((await board.build(bundle, "--time", "telegram")).file);
  send = attachUplink(board, (bytes) => line.send(parseFrame(nodePrimitives, bytes).header.to, bytes));
  const sendGrant = () => send(toMeter[0]);
  sendGrant();
  await board.until(({ counters }) => counters["grant-stored"], sendGrant);
  // A new meter counts from the authority's first answer, so the market's clock must not move before that.
  await board.until(async () => {
    await simulation.settle();
    return toMeter.some((bytes) => parseFrame(nodePrimitives, bytes).header.kind === "time");
  });

  // The market's clock is virtual and the board's is not, so the market waits for the board after each telegram.
  const settle = simulation.settle.bind(simulation);
  let telegram;
  household.showRegisters = () => (telegram = writeP1({ ...household.registers, timeMs: simulation.nowMs }));
  simulation.settle = async () => {
    await settle();
    if (!telegram) return;
    await board.play(telegram);
    telegram = undefined;
    await board.until(async ({ meter }) => {
      for (const role of [...simulation.roles.values(), household.home]) role.tick();
      await settle();
      const booked = simulation.played === 0 || meter.openSlot === data.firstSlot + simulation.played;
      return booked && meter.unacknowledged + meter.unacknowledgedByHome === 0;
    });
  };
  household.showRegisters();
  await simulation.settle();
  return simulation;
}

async function expectExactBills(board, data, settings) {
  const [result] = await finish(await marketWith(board, data, settings));
  const clear = clearBills(data);
  expect(amountsOf(result)).toEqual(clear.amounts);
  expect(result.suppliers).toMatchObject(clear.suppliers);
  expect(result.incidents).toEqual([]);
  expect(passedEveryCheck(result)).toBe(true);
  expect((await board.status()).counters["slot-delivered"]).toBe(data.prices.length);
}

testOnBoards("a market under mpc bills the firmware's meter exactly", (board) =>
  expectExactBills(board, smallMarket(4), { compare: "mpc" }),
);

testOnEspruino("a market under fhipe bills the firmware's meter exactly", async (board) => {
  await expectExactBills(board, smallMarket(2), { compare: "fhipe" });
  console.log(`Processor time for flashing, three key agreements and two slots: ${Math.round(board.cpuMs())} ms`);
});

testOnDuktape("a market under fhipe bills the firmware's meter exactly", (board) => {
  board.becomeLinux();
  // A tenth of the energy needs 8 positions, not 16.
  const data = smallMarket(2);
  for (const slot of data.households.flatMap(({ slots }) => slots))
    for (const key of Object.keys(slot)) slot[key] = Math.trunc(slot[key] / 10);
  return expectExactBills(board, data, { compare: "fhipe", limitWh: 127 });
});

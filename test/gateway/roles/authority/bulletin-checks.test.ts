import { expect, test } from "vitest";
import { billStatus } from "../../../../device/home/agent/bill-status.js";
import { holdBack, rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { MAX_PRICE } from "../../../../shared/billing/money.js";
import { readBulletin, readPublication } from "../../../../shared/frames/publications.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  smallMarket,
  startMarket,
} from "../../../support/markets.js";

const LAST_SLOT = FIRST_SLOT + 1;

function split(simulation, recipients) {
  const { market, operator } = simulation;
  rewriteSends(operator.endpoint, "bulletin", (frame, { to, slot }) => {
    if (!recipients.includes(to) || slot !== LAST_SLOT) return frame;
    const { body } = readPublication(market, "market", "bulletin", frame);
    return operator.sign("bulletin", slot, { ...body, prices: { ...body.prices, trading: MAX_PRICE } });
  });
}

test("keys wait for the grid operator's copy of each bulletin, and follow it", async () => {
  const data = smallMarket(2);
  const isEarly = () => simulation.nowMs < simulation.calendar.startMs(LAST_SLOT + 2);
  const wrapLink = (_, link) =>
    holdBack(link, ({ kind, slot }) => kind === "bulletin-copy" && slot === LAST_SLOT && isEarly());
  const simulation = await startMarket(data, {}, { wrapLink });
  split(simulation, ["authority"]);
  const [result] = await finish(simulation);
  expect(incidentsOf(result)).toEqual(["bulletins-differ market"]);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
});

test("they do not wait past the period's deadline", async () => {
  const simulation = await startMarket(smallMarket(2), { deadlines: { readingsSeconds: 600 } });
  rewriteSends(simulation.grid.endpoint, "bulletin-copy", (frame, { slot }) =>
    slot === LAST_SLOT ? undefined : frame,
  );
  expect(passedEveryCheck((await finish(simulation))[0])).toBe(true);
  expect(simulation.households.map(({ home }) => home.bills()[0].sameBulletins)).toEqual(Array(6).fill(true));
});

test("if the grid operator was deceived too, every home can tell", async () => {
  const reported = [];
  const onEvent = (address, { incident }) => address === "home-1" && incident && reported.push(incident);
  const simulation = await startMarket(smallMarket(2), { deadlines: { statementsSeconds: 60 } }, { onEvent });
  split(simulation, ["authority", "grid"]);
  const [result] = await finish(simulation);
  expect(reported).toMatchObject([{ kind: "bulletins-differ", party: "market" }]);
  expect(simulation.households.map(({ home }) => billStatus(home.bills()[0]))).toEqual(Array(6).fill("disputed"));
  expect(incidentsOf(result)).toContain("bulletins-disputed authority");
});

test("homes are answered from the bulletin that keys were made from, though the true one comes later", async () => {
  const isKeyed = () => simulation.suppliers.every((supplier) => supplier.closedPeriods().length > 0);
  const held = ({ kind }) =>
    kind === "bulletin-copy" ? !isKeyed() : kind === "bill" && simulation.authority.incidents().length === 0;
  const simulation = await startMarket(
    smallMarket(2),
    { deadlines: { statementsSeconds: 60 } },
    { wrapLink: (_, link) => holdBack(link, held) },
  );
  split(simulation, ["authority"]);
  await finish(simulation);
  expect(simulation.households.map(({ home }) => home.bills()[0].sameBulletins)).toEqual(Array(6).fill(false));
});

test("a home gets one answer for each bill, over slots that the bill can have", async () => {
  const simulation = await startMarket(smallMarket(2));
  await finish(simulation);
  const [first, second, third] = simulation.households.map(({ home }) => home.endpoint);
  const junk = (slots) => ({ slots, tariffs: new Uint8Array(32) });
  first.send("authority", "tariff-check", FIRST_SLOT, junk(IdSet.EMPTY), 1);
  first.send("authority", "tariff-check", FIRST_SLOT + 2, junk(IdSet.EMPTY), 1);
  second.send("authority", "tariff-check", FIRST_SLOT, junk(IdSet.range(FIRST_SLOT, FIRST_SLOT + 3)), 2);
  third.send("authority", "tariff-check", FIRST_SLOT, junk(IdSet.EMPTY), 2);
  await simulation.settle();
  expect(simulation.authority.incidents().map(({ kind, party }) => `${kind} ${party}`)).toEqual([
    "malformed-frame home-2",
    "not-a-customer home-3",
  ]);
});

test("every reader refuses signed figures that are out of range", async () => {
  const simulation = await startMarket(smallMarket(2));
  await simulation.playSlot();
  const { market, operator, grid, roles } = simulation;
  const { body } = readPublication(market, "market", "bulletin", operator.signedBulletins.get([FIRST_SLOT]));
  const read = (changes) =>
    readBulletin(market, () => FIRST_SLOT, operator.sign("bulletin", FIRST_SLOT, { ...body, ...changes }));
  const real = readPublication(market, "server-1", "totals", body.totals[0]).body;
  const totals = (changes) => ({
    totals: [1, 2, 3].map((n) => roles.get(`server-${n}`).sign("totals", FIRST_SLOT, { ...real, ...changes })),
  });
  const fees = (changes) => ({
    fees: grid.sign("fees", FIRST_SLOT, [{ zone: "north", importFee: 0n, exportFee: 0n, ...changes }]),
  });
  const oneZone = (deviationWh, counts = {}) =>
    totals({ zones: [{ ...real.zones[0], deviationWh, ...counts }], deviationWh, liableWh: deviationWh });
  const most = 2n * 3n * BigInt(market.settings.limitWh);

  for (const changes of [totals({}), fees({ importFee: -MAX_PRICE }), oneZone(-most)])
    expect(read(changes)).toBeDefined();
  for (const changes of [
    ...["trading", "feedIn", "retail"].map((price) => ({ prices: { ...body.prices, [price]: MAX_PRICE + 1n } })),
    fees({ importFee: -MAX_PRICE - 1n }),
    fees({ exportFee: MAX_PRICE + 1n }),
    { members: 100_001 },
    { bidders: IdSet.range(1, 2 ** 31) },
    oneZone(-most - 1n),
    oneZone(1n, { charged: 4 }),
    oneZone(1n, { consumers: 7 }),
    totals({ present: IdSet.range(1, 2 ** 31) }),
    totals({ liableWh: 1n }),
    totals({ deviationWh: 2n ** 70n }),
  ])
    expect(read(changes)).toBeUndefined();
  expect([most, most + 1n].map((bidSumWh) => read({ bidSumWh }).bidSumWh)).toEqual([most, null]);
});

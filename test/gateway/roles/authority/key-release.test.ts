import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { bitmapOf } from "../../../../shared/util/bitmap.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { FIRST_SLOT, smallMarket, startMarket } from "../../../support/markets.js";

const PERIOD = 3;
const entry = (household, start, end) => ({
  household,
  slots: IdSet.range(FIRST_SLOT + start, FIRST_SLOT + end),
  flags: new Uint8Array(Math.ceil((end - start) / 8)),
});

/** A request about the first supplier's customers, and any others that are flagged. */
function flagging(flagged) {
  const households = IdSet.of([1, 3, 5, ...flagged]);
  return { households, flags: bitmapOf(households, new Set(flagged)) };
}

/** A market `slots` in, whose first supplier and market operator have asked the authority for nothing yet. */
async function authorityAfter(slots, { quietMarket = false } = {}) {
  const simulation = await startMarket(smallMarket(slots), { period: PERIOD });
  const [supplier, market] = [simulation.suppliers[0].endpoint, simulation.operator.endpoint];
  const send = { supplier: supplier.send.bind(supplier), market: market.send.bind(market) };
  for (const kind of ["key-request", "balance-key-request"]) rewriteSends(supplier, kind, () => undefined);
  if (quietMarket) rewriteSends(market, "bid-key-request", () => undefined);
  while (simulation.played < slots) await simulation.playSlot();

  let answers = [];
  for (const kind of ["keys", "balance-key", "bid-key", "refusal"]) {
    rewriteSends(
      simulation.authority.endpoint,
      kind,
      (body) => void answers.push(kind === "refusal" ? body.reason : body),
    );
  }
  const ask = async (kind, index, body, from = kind === "bid-key-request" ? "market" : "supplier") => {
    answers = [];
    send[from]("authority", kind, FIRST_SLOT + index, body);
    await simulation.settle();
    return answers[0];
  };
  return { simulation, ask };
}

test("a bill key is refused over too few slots, for another's customer, twice over, or beyond the period", async () => {
  const { simulation, ask } = await authorityAfter(PERIOD);
  expect(await ask("key-request", 0, [entry(1, 0, 1)])).toMatch(/at least 2 slots/);
  expect(await ask("key-request", 0, [entry(1, 0, 3), entry(2, 0, 3)])).toMatch(/household 2 is not this supplier's/);
  expect(await ask("key-request", 0, [entry(99, 0, 3)])).toMatch(/household 99 is not this supplier's/);
  expect(await ask("key-request", 0, [entry(1, 0, 3), entry(1, 0, 2)])).toMatch(/names a household twice/);
  expect(await ask("key-request", 0, [entry(1, 0, 4)])).toMatch(/outside the period/);
  expect(await ask("key-request", 0, [entry(1, -1, 1)])).toMatch(/outside the period/);
  expect(await ask("key-request", 1, [entry(1, 1, 3)])).toMatch(/no billing period starts/);
  expect(await ask("key-request", 0, [entry(1, 0, 3)], "market")).toMatch(/market may not send/);
  expect(simulation.authority.incidents().map(({ kind, party }) => `${kind} ${party}`)).toEqual(
    expect.arrayContaining(["too-few-slots supplier-1", "not-a-customer supplier-1", "overlapping-key supplier-1"]),
  );
  // None of those used anything up.
  expect((await ask("key-request", 0, [entry(1, 0, 3)])).bills).toHaveLength(1);
});

test("the same request gets the same answer, also after a restart, and no overlapping one gets any", async () => {
  const { simulation, ask } = await authorityAfter(2 * PERIOD);
  const keys = await ask("key-request", 0, [entry(1, 0, 3)]);
  expect(await ask("key-request", 0, [entry(1, 0, 3)])).toEqual(keys);
  expect(await ask("key-request", 0, [entry(1, 0, 2)])).toMatch(/already been answered/);
  expect(await ask("key-request", 0, [{ ...entry(1, 0, 3), flags: Uint8Array.of(1) }])).toMatch(
    /already been answered/,
  );
  expect(await ask("key-request", PERIOD, [entry(1, 2, 6)])).toMatch(/in an earlier key/);

  await simulation.startRole("authority");
  const sent = [];
  for (const kind of ["keys", "refusal"])
    rewriteSends(simulation.authority.endpoint, kind, (body) => void sent.push(body));
  await ask("key-request", 0, [entry(1, 0, 3)]);
  await ask("key-request", PERIOD, [entry(1, 1, 6)]);
  expect(sent).toEqual([keys, { kind: "key-request", reason: expect.stringMatching(/in an earlier key/) }]);
});

test("no bill key leaves before its period has ended", async () => {
  const { simulation, ask } = await authorityAfter(2);
  expect(await ask("key-request", 0, [entry(1, 0, 2)])).toBeUndefined();
  expect(simulation.suppliers[0].endpoint.outbox.size).toBe(1);
});

test("a slot's balance key needs a crowd of the supplier's own customers in each zone, and is given once", async () => {
  const { ask } = await authorityAfter(1);
  expect(await ask("balance-key-request", 0, flagging([1]))).toMatch(/at least 2 households/);
  expect(await ask("balance-key-request", 0, flagging([1, 3, 5]))).toMatch(/at least 2 households/);
  expect(await ask("balance-key-request", 0, flagging([1, 2]))).toMatch(/household 2 is not this supplier's/);
  expect(await ask("balance-key-request", 0, { ...flagging([]), households: IdSet.range(1, 2 ** 31) })).toMatch(
    /more households than/,
  );
  expect(await ask("balance-key-request", 0, { ...flagging([1, 3]), flags: new Uint8Array(2) })).toMatch(/do not fit/);
  expect(await ask("balance-key-request", 0, flagging([1, 3]))).toEqual([
    { zone: "north", key: expect.any(BigInt) },
    { zone: "south", key: 0n },
  ]);
  expect(await ask("balance-key-request", 0, flagging([]))).toMatch(/already been answered/);
});

test("the key to a sum of bids needs a crowd, goes to the market alone, and is given once", async () => {
  const { ask } = await authorityAfter(1, { quietMarket: true });
  expect(await ask("bid-key-request", 1, IdSet.of([4]))).toMatch(/at least 2 households/);
  expect(await ask("bid-key-request", 1, IdSet.of([1, 3]), "supplier")).toMatch(/supplier-1 may not send/);
  expect(await ask("bid-key-request", 1, IdSet.of([1, 2, 3]))).toEqual(expect.any(BigInt));
  expect(await ask("bid-key-request", 1, IdSet.of([1, 2]))).toMatch(/already been answered/);
  expect(await ask("bid-key-request", 2, IdSet.of([1, 2]))).toBeUndefined();
});

test("prices and totals are taken from nobody but their publishers", async () => {
  const { simulation, ask } = await authorityAfter(1);
  const known = simulation.authority.bulletins.get([FIRST_SLOT]);
  const [supplier] = simulation.suppliers;
  const fees = simulation.grid.sign("fees", FIRST_SLOT, []);
  const bulletin = (signer, changes) =>
    signer.sign("bulletin", FIRST_SLOT + 1, { ...known, fees, totals: null, ...changes });
  const totalsBy = (signer) => signer.sign("totals", FIRST_SLOT + 1, known.totals);
  const [one, two] = ["server-1", "server-2"].map((server) => totalsBy(simulation.roles.get(server)));

  expect(await ask("bulletin", 1, bulletin(supplier))).toMatch(/supplier-1 may not send/);
  for (const forged of [
    bulletin(supplier),
    bulletin(simulation.operator, { fees: simulation.operator.sign("fees", FIRST_SLOT, []) }),
    bulletin(simulation.operator, { totals: [one, two, two] }),
  ]) {
    expect(await ask("bulletin", 1, forged, "market")).toMatch(/signature/);
  }
  expect(simulation.authority.bulletins.has([FIRST_SLOT + 1])).toBe(false);
});

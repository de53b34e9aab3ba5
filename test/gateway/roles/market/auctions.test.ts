import { expect, test } from "vitest";
import { z } from "zod";
import { Abort } from "../../../../gateway/roles/server/engine/engine.js";
import { spdzEngine } from "../../../../gateway/roles/server/spdz/engine.js";
import { sizeFor } from "../../../../gateway/roles/server/spdz/lot.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { FaultInjector } from "../../../../hil-sim/faults/injector.js";
import { formatMoney } from "../../../../shared/billing/money.js";
import { fromIntegers, MODULUS } from "../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { readAuctionNews } from "../../../../shared/frames/auction/news.js";
import { encodeOrder } from "../../../../shared/frames/auction/order-bits.js";
import { publish, readBulletin, readPublication } from "../../../../shared/frames/publications.js";
import { isPublication } from "../../../../shared/frames/signed.js";
import { SERVERS } from "../../../../shared/market/address.js";
import { replicatedSharing } from "../../../../shared/sharing/replicated.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { getOrCreate } from "../../../../shared/util/collections.js";
import { dealLots } from "../server/spdz/harness.js";
import { clearByHand } from "../../../support/auctions.js";
import { finish, FIRST_SLOT, incidentsOf, smallMarket, startMarket } from "../../../support/markets.js";

const MINUTE = 60_000;
const ZEROS = [0, 0, 0, 0, 0, 0];

function market(slots = 1) {
  const data = smallMarket(slots);
  for (const [h, household] of data.households.entries())
    for (const slot of household.slots)
      slot.order = { quantityWh: slot.bidWh, limitPrice: [150_000n, undefined, 260_000n][h] };
  return data;
}

const byHand = (data, without = []) => {
  const orders = data.households.map(({ slots }, h) => (without.includes(h + 1) ? { quantityWh: 0 } : slots[0].order));
  return clearByHand(orders, data.prices[0]);
};

async function run(extensions = [], data = market()) {
  const simulation = await startMarket(data, { matching: "auction", minSlots: 1 }, { extensions });
  const [result] = await finish(simulation);
  const records = simulation.households.map(({ home }) => home.slots()[0]);
  const bulletin = simulation.grid.bulletins.get([FIRST_SLOT]);
  return { simulation, result, records, bulletin, data, bidsWh: records.map((record) => record?.bidWh) };
}

/** `change` sees each frame that the party is about to send, and gives another body, or "drop". */
function sending(address, change) {
  let simulation;
  return {
    attach: (started) => void (simulation = started),
    started(party) {
      if (party !== address) return;
      const { endpoint } = simulation.roles.get(party) ?? simulation.households[Number(party.slice(5)) - 1].home;
      const send = endpoint.send.bind(endpoint);
      endpoint.send = (to, kind, slot, body, part) => {
        const changed = change({ to, kind, slot, body, simulation });
        if (changed !== "drop") send(to, kind, slot, changed ?? body, part);
      };
    },
  };
}

/** `change` may replace methods of that server's engine in each attempt at an auction. */
function inAuction(server, change) {
  let simulation;
  return {
    attach: (started) => void (simulation = started),
    wrapEngines: (address, engines) => ({
      ...engines,
      run: (channel, needs, compute) =>
        engines.run(channel, needs, (engine) => {
          const [, kind, , , attempt] = channel.session.split("/");
          if (address === server && kind === "auction") change(engine, Number(attempt), simulation);
          return compute(engine);
        }),
    }),
  };
}

const down = (party, fromMinutes, toMinutes) =>
  new FaultInjector({
    outages: [{ fault: "crash", party, atMs: fromMinutes * MINUTE, forMs: (toMinutes - fromMinutes) * MINUTE }],
  });

function expectCleared({ result, bulletin, bidsWh, data }, without = []) {
  const expected = byHand(data, without);
  expect(expected.clearing).not.toBeNull();
  expect(bidsWh).toEqual(expected.bidsWh);
  expect(bulletin.prices.trading).toBe(expected.trading);
  expect(passedEveryCheck(result)).toBe(true);
  expect(result.settlement.unexplained).toBe(formatMoney(0n));
}

function expectNoAuction({ result, bulletin, bidsWh, data }) {
  expect(bulletin.auction).toBeUndefined();
  expect(bulletin.prices).toEqual(data.prices[0]);
  expect(bidsWh).toEqual(ZEROS);
  expect(passedEveryCheck(result)).toBe(true);
  expect(result.settlement.abortedSlots).toBe(0);
  expect(incidentsOf(result)).toContain("auction-missed market");
}

test("homes bid what is cleared, keep it through a restart, and only servers get an order", async () => {
  const ordersTo = new Set();
  const ran = await run([{ onEvent: (address, { header }) => header?.kind === "order" && ordersTo.add(address) }]);
  expectCleared(ran);
  expect(incidentsOf(ran.result)).toEqual([]);
  expect(ordersTo).toEqual(new Set(SERVERS));
  const [household] = ran.simulation.households;
  household.startHome();
  const { bidsWh, trading } = byHand(ran.data);
  expect(household.home.slots()[0].order).toMatchObject({
    ...ran.data.households[0].slots[0].order,
    result: { counted: true, acceptedWh: bidsWh[0], price: trading },
  });
  for (const table of ["order_shares", "auction_pinned", "auction_calls", "accepted_bid_shares"])
    expect(ran.simulation.roles.get("server-1").store.row(`SELECT count(*) FROM ${table}`), table).toEqual([0]);
});

test("a home says why it takes no order, and bids 0 after one that is late", async () => {
  const data = market(3);
  data.households[0].slots[2] = undefined;
  const simulation = await startMarket(data, { matching: "auction", minSlots: 1 });
  const { home } = simulation.households[0];
  expect(home.bid(FIRST_SLOT + 2, 5)).toBe("no-bids");
  expect(home.order(FIRST_SLOT + 1, { quantityWh: 5 })).toBe("already-ordered");
  expect(home.order(FIRST_SLOT - 1, { quantityWh: 5 })).toBe("slot-begun");
  expect(home.order(FIRST_SLOT + 100_000, { quantityWh: 5 })).toBe("no-grant");
  for (const order of [{ quantityWh: 0.5 }, { quantityWh: -40_000 }, { quantityWh: 1, limitPrice: 10n ** 13n }])
    expect(home.order(FIRST_SLOT + 2, order)).toBe("out-of-range");
  await simulation.playSlot();
  await simulation.passTime(simulation.calendar.ordersCloseMs(FIRST_SLOT + 2));
  expect(home.order(FIRST_SLOT + 2, { quantityWh: 5 })).toBe("orders-closed");
  await simulation.passTime(simulation.nowMs + MINUTE);
  expect(home.slots().at(-1)).toMatchObject({ bidWh: 0, order: { sealedAt: null, result: { counted: false } } });

  const plain = await startMarket(smallMarket(1), { minSlots: 1 });
  expect(plain.households[0].home.order(FIRST_SLOT + 1, { quantityWh: 5 })).toBe("no-auction");
});

test("a malformed order is named and left out", async () => {
  const values = encodeOrder({ quantityWh: 9 }, market().prices[0], 32_767, secureRandom);
  values.set(fromIntegers([7]));
  const shares = replicatedSharing.split(values, secureRandom);
  const spoil = ({ to, kind, body }) => (kind === "order" ? { ...body, share: shares[SERVERS.indexOf(to)] } : body);
  const ran = await run([sending("home-2", spoil)]);
  expectCleared(ran, [2]);
  expect(incidentsOf(ran.result)).toEqual(["malformed-order home-2"]);
  expect([...ran.bulletin.auction.rejected]).toEqual([2]);
});

test("an order whose levels stand for other prices is left out", async () => {
  const ran = await run([sending("home-2", ({ kind, body }) => (kind === "order" ? { ...body, retail: 1n } : body))]);
  expectCleared(ran, [2]);
  expect(incidentsOf(ran.result)).toEqual(["order-at-other-prices home-2"]);
});

/** The home's deviations agree with its false bid, so no other check can tell. */
function bidsMore(household, extraWh) {
  let simulation;
  return {
    attach: (started) => void (simulation = started),
    started(address) {
      if (address !== `home-${household}`) return;
      const { home } = simulation.households[household - 1];
      const sendBid = home.sendBid.bind(home);
      home.sendBid = (record, bidWh) => sendBid(record, bidWh + extraWh);
    },
  };
}

const withoutShares = (shift) =>
  sending("home-4", ({ kind, body }) =>
    kind === "shares" ? "drop" : kind === "bid" ? { ...body, maskedBid: body.maskedBid + shift } : body,
  );

test.each([
  ["by 1 Wh", () => [bidsMore(4, 1)]],
  ["in a slot without an auction", () => [bidsMore(4, 1), down("server-3", -40, -1)]],
  ["and then sends no shares", () => [withoutShares(1n)]],
  ["by the servers' prime", () => [withoutShares(MODULUS)]],
])("a home that strays from its cleared bid %s is named at the close", async (_, extensions) => {
  const { result } = await run(extensions());
  expect(incidentsOf(result).filter((incident) => incident.includes("home"))).toEqual(["bid-not-cleared home-4"]);
  expect(result.bills.map(({ check }) => check).join()).toBe("passed,passed,passed,bids-differ,passed,passed");
});

test("a supplier that gives the authority other weights than the servers learns nothing about the bids", async () => {
  const reseed = ({ to, kind, body }) =>
    kind === "check-request" && to === "authority" ? { seed: secureRandom(32) } : body;
  const { result } = await run([sending("supplier-1", reseed)]);
  expect(incidentsOf(result)).toContain("check-unproven supplier-1");
  expect(incidentsOf(result).join()).not.toContain("bid-not-cleared");
});

test("a home that places no bid has a bid of 0, and is counted", async () => {
  const { result, data } = await run([
    sending("home-4", ({ kind }) => (["bid", "shares"].includes(kind) ? "drop" : null)),
  ]);
  const { bidsWh, trading } = byHand(data);
  const placedWh = bidsWh.reduce((sum, wh) => sum + wh) - bidsWh[3];
  expect(result.settlement).toMatchObject({
    ordersWithoutBid: 1,
    unmatched: formatMoney(1000n * BigInt(placedWh) * trading),
    unexplained: formatMoney(0n),
  });
  expect(incidentsOf(result)).toEqual([]);
});

test("a server that tampers in clearing costs the slot its auction, and nothing else", async () => {
  const tamper = (engine) => {
    const multiply = engine.sumsOfProducts.bind(engine);
    engine.sumsOfProducts = async (x, y, sizes) => {
      if (sizes.length === 42) x[0][0] ^= 1;
      return multiply(x, y, sizes);
    };
  };
  const ran = await run([inAuction("server-2", tamper)]);
  expectNoAuction(ran);
  expect(incidentsOf(ran.result)).toContain("abort server-1");
});

test("a retry over other orders opens no result", async () => {
  const shrink = (engine, attempt, simulation) => {
    const input = engine.input.bind(engine);
    if (attempt === 1) engine.save = () => Promise.reject(new Abort("walks away with the result"));
    else engine.input = (shares, width) => input(shares.with(0, undefined), width);
    const cheat = simulation.roles.get("server-2");
    cheat.endpoint.step(() => cheat.store.table("auction_pinned", ["slot", "what"], z.any()).delete([FIRST_SLOT]));
  };
  const cleared = [];
  const watch = (engine, attempt) => {
    const randomBits = engine.randomBits.bind(engine);
    engine.randomBits = (count) => (cleared.push(attempt), randomBits(count));
  };
  const ran = await run([inAuction("server-2", shrink), inAuction("server-1", watch)]);
  expect(cleared).toEqual([1]);
  expect(ran.result.incidents.map(({ detail }) => detail).join()).toContain("the orders changed between attempts");
  expect(incidentsOf(ran.result)).toContain("orders-excluded server-1");
  expectNoAuction(ran);
});

test("the homes' masks are not used on a second result", async () => {
  const pinAnother = (_, __, simulation) => {
    const server = simulation.roles.get("server-1");
    const pins = server.store.table("auction_pinned", ["slot", "what"], z.any());
    server.endpoint.step(() => pins.put([FIRST_SLOT, "result"], Uint8Array.of(0x80)));
  };
  const ran = await run([inAuction("server-1", pinAnother)]);
  expect(ran.result.incidents.map(({ detail }) => detail).join()).toContain("the result changed between attempts");
  expectNoAuction(ran);
});

test("a server that signs another result costs the slot its auction", async () => {
  const forge = ({ kind, slot, body, simulation }) => {
    if (kind !== "clearing") return body;
    const result = readPublication(simulation.market, "server-3", "clearing", body).body;
    return simulation.roles.get("server-3").sign("clearing", slot, { ...result, clearing: null });
  };
  expectNoAuction(await run([sending("server-3", forge)]));
});

test.each([
  ["a server is down", () => down("server-3", -40, -1)],
  ["the market is down until the result is overdue", () => down("market", -40, -2)],
  [
    "the result is held up",
    () =>
      new FaultInjector({
        outages: [
          { fault: "partition", party: "market", peer: "server-1", atMs: -35 * MINUTE + 1, forMs: 33 * MINUTE },
          { fault: "crash", party: "home-1", atMs: -36 * MINUTE, forMs: 2 * MINUTE },
        ],
      }),
  ],
])("a slot is billed without an auction if %s", async (_, fault) => expectNoAuction(await run([fault()])));

function pricesAt(give) {
  return {
    attach(simulation) {
      const [given] = simulation.data.prices;
      const minutes = () => (simulation.nowMs - simulation.calendar.startMs(FIRST_SLOT)) / MINUTE;
      Object.defineProperty(simulation.data.prices, 0, { get: () => give(given, minutes()) });
    },
  };
}

test("a price that comes after orders close costs the slot its auction", async () =>
  expectNoAuction(await run([pricesAt((prices, minutes) => (minutes > -4 ? prices : undefined))])));

test("a price that is changed after the call changes nothing", async () => {
  const ran = await run([pricesAt((prices, minutes) => (minutes > -20 ? { ...prices, retail: 900_000n } : prices))]);
  expectCleared({ ...ran, data: market() });
});

test("a home that hears no publication asks, and one that gets no outcome does not guess", async () => {
  const deaf = (address, link) => ({
    ...link,
    listen: (listener) =>
      link.listen({
        ...listener,
        frame: (bytes) => (address !== "home-1" || !isPublication(bytes)) && listener.frame(bytes),
      }),
  });
  const cutOff = { fault: "partition", party: "home-4", peer: "market", atMs: -35 * MINUTE + 1, forMs: 36 * MINUTE };
  const { bidsWh, data, result } = await run([new FaultInjector({ outages: [cutOff] }), { wrapLink: deaf }]);
  expect(bidsWh).toEqual(byHand(data).bidsWh.with(3, null));
  expect(incidentsOf(result)).toEqual([]);
});

test.each([
  ["market", "clearing"],
  ["market", "bid"],
  ["server-1", "auction"],
  ["server-2", "order"],
  ["server-3", "round"],
  ["server-1", "check-request"],
  ["supplier-1", "cleared-bids"],
  ["authority", "cleared-bid-pads"],
  ["home-1", "order"],
])("%s can be killed at a frame of the kind %s", async (party, kind) => {
  let [simulation, killed] = [undefined, false];
  const killer = {
    attach: (started) => void (simulation = started),
    onEvent(address, { type, header }) {
      if (killed || type !== "stored" || header.kind !== kind || (kind === "round" && header.part < 60)) return;
      if (party !== (party.startsWith("home") ? header.from : address)) return;
      killed = true;
      simulation.crash(party);
      simulation.timeline.at(simulation.nowMs + 20_000, () => simulation.restart(party), { awaited: true });
    },
  };
  const ran = await run([killer]);
  expect(killed).toBe(true);
  expectCleared(ran);
  expect(incidentsOf(ran.result)).toEqual([]);
});

test("every reader holds the bulletin's price and the outcome against the servers' signatures", async () => {
  const { simulation } = await run();
  const { market: info, secrets, operator } = simulation;
  const sign = (from, kind, body, slot = FIRST_SLOT) =>
    publish({ market: info.id, from, secret: secrets[from].sign }, kind, slot, body);
  const { body } = readPublication(info, "market", "bulletin", operator.signedBulletins.get([FIRST_SLOT]));
  const read = (changes) => readBulletin(info, () => FIRST_SLOT, sign("market", "bulletin", { ...body, ...changes }));
  const outcome = (frames) => readAuctionNews(info, sign("market", "outcome", frames));
  const result = read({}).auction;
  expect(outcome(body.auction).result).toEqual(result);
  for (const price of ["trading", "feedIn", "retail"])
    expect(read({ prices: { ...body.prices, [price]: body.prices[price] + 1n } }), price).toBeUndefined();

  const byAll = (clearing, slot) =>
    SERVERS.map((server) =>
      sign(server, "clearing", { ...result, clearing: { ...result.clearing, ...clearing } }, slot),
    );
  for (const frames of [
    body.auction.with(2, body.auction[1]),
    body.auction.with(2, sign("server-3", "clearing", { ...result, attempt: 9 })),
    byAll({}, FIRST_SLOT + 1),
    byAll({ sellFill: 1025 }),
    byAll({ buyLevel: 21 }),
  ]) {
    expect(read({ auction: frames })).toBeUndefined();
    expect(outcome(frames)).toBeUndefined();
  }
});

test("a home objects to a bulletin that goes back on the outcome", async () => {
  const objectors = new Set();
  let simulation;
  await run([
    {
      attach: (started) => void (simulation = started),
      slotBegun: () => void (simulation.operator.auctions.conclude = () => ({})),
      onEvent: (address, { incident }) => incident?.kind === "bulletins-differ" && objectors.add(address),
    },
  ]);
  expect(objectors.size).toBe(6);
});

test("no result opens over half of the homes or fewer, whoever kept the others out", async () => {
  const silent = [2, 3, 5].map((home) =>
    sending(`home-${home}`, ({ kind }) => (kind === "order" ? "drop" : undefined)),
  );
  const data = market();
  data.households[5].slots[0].order = { quantityWh: -300 };
  expect(byHand(data, [2, 3, 5]).bidsWh).not.toEqual(ZEROS);
  expect((await run(silent, data)).bidsWh).toEqual(ZEROS);
});

test("a market that asks for the key to all bids but one is named", async () => {
  const allButOne = ({ kind, body }) => (kind === "bid-key-request" ? body.without(IdSet.of([1])) : undefined);
  expect(incidentsOf((await run([sending("market", allButOne)])).result)).toContain("bulletins-differ market");
});

test("a bulletin cannot drop its auction by calling itself reissued", async () => {
  const { simulation } = await run();
  const { market, operator } = simulation;
  const { body } = readPublication(market, "market", "bulletin", operator.signedBulletins.get([FIRST_SLOT]));
  const { auction: _, ...rest } = body;
  const read = (change) =>
    readBulletin(market, () => FIRST_SLOT, operator.sign("bulletin", FIRST_SLOT, { ...rest, ...change }));
  expect([read({}) !== undefined, read({ reissued: true })]).toEqual([true, undefined]);
});

test("a customer whose bids could not be checked is unchecked, and the authority can name no stranger", async () => {
  const spare = ({ to, kind, body, simulation }) => {
    if (kind !== "bids" || to !== "supplier-1") return;
    simulation.suppliers[0].books.checks.cleared.add(FIRST_SLOT, body.slice(0, 1));
  };
  const stranger = ({ kind }) => (kind === "cleared-bid-result" ? IdSet.of([5000]) : undefined);
  const { result } = await run([sending("market", spare), sending("authority", stranger)]);
  expect([result.bills[0].check, incidentsOf(result)]).toEqual(["unchecked", ["bids-lost supplier-1"]]);
});

test("under SPDZ no retry opens a result once a server may have seen one", async () => {
  const [lots, searched] = [new Map(), []];
  const dealt = {
    wrapEngines: (_, engines) => ({
      close: () => engines.close(),
      async run(channel, needs, compute) {
        const lot = getOrCreate(lots, channel.session, () => dealLots(sizeFor(needs)))[channel.self];
        return compute(spdzEngine(channel, lot, fromIntegers([BigInt(channel.self + 7)])));
      },
    }),
  };
  const walkAway = (engine, attempt) => {
    engine.randomBits = () => (searched.push(attempt), Promise.reject(new Abort("walks away")));
  };
  const settings = { matching: "auction", servers: "dishonest-majority", minSlots: 1 };
  await startMarket(market(), settings, { extensions: [dealt, inAuction("server-3", walkAway)] });
  expect(searched).toEqual([1]);
});

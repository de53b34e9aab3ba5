import { beforeAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { levelOf } from "../../shared/billing/auction.js";
import { fromIntegers, toBytes, toIntegers } from "../../shared/crypto/field.js";
import { SERVERS } from "../../shared/market/address.js";
import { replicatedSharing } from "../../shared/sharing/replicated.js";
import { FIRST_SLOT } from "../support/markets.js";
import { orderingMarket, record } from "./runs.js";
import { Insider } from "./support/insider.js";
import { leavesOf } from "./support/leaves.js";
import { LISTENER } from "./support/recording.js";
import { differences } from "./support/twins.js";

const AUCTION = { matching: "auction", minSlots: 1 };
/** Another limit, none, another side and no order at all. Every accepted bid stays as it was, and so does the result. */
const OTHER_ORDERS = { 1: [9001, 120_001n], 2: [-7019, undefined], 5: [-12_011, 85_003n], 6: [0, undefined] };

const differing = (run, twin) => [...run.items.keys()].filter((party) => differences(run, twin, party).length > 0);

describe("under the auction", () => {
  let run, insider;
  beforeAll(async () => {
    run = await record(orderingMarket(), AUCTION);
    insider = new Insider(run);
  }, 180_000);

  test("no party, and no listener, holds or can unmask another's order or accepted bid", () => {
    const parties = [...run.items.keys()];
    expect(parties).toHaveLength(2 * 7 + 8 + 1);
    expect(parties.flatMap((party) => insider.leaks(party).map((leak) => `${party}: ${leak}`))).toEqual([]);
    // The bids that are sought are those that the homes placed.
    for (const [h, { slots }] of run.data.households.entries()) {
      const held = run.items.get(`home-${h + 1}`).flatMap(({ value }) => [...leavesOf(value)]);
      expect(held.map(({ value }) => value)).toContain(slots[0].bidWh);
    }
  }, 180_000);

  test("it takes two servers to get an order, and all other roles with one server do not", () => {
    const ofTwo = insider.leaks("server-1", "server-3").join("\n");
    for (const what of ["order's quantity", "order's side", "order's limit", "bid"])
      expect(ofTwo).toMatch(new RegExp(`gets the ${what} of h3 .* all the shares`));
    const others = ["market", "grid", "authority", "supplier-1", "supplier-2", "server-2"];
    expect(insider.leaks(...others).filter((leak) => /order's/.test(leak))).toEqual([]);
  }, 180_000);

  test("a supplier's weighted sums of accepted bids are padded", () => {
    const sent = run.frames.filter(({ header }) => header.kind === "cleared-bids" && header.to === "supplier-1");
    const parts = SERVERS.map((server) => sent.find(({ header }) => header.from === server).body);
    const sums = toIntegers(replicatedSharing.combine(parts, 4));
    // A bare sum has 46 bits at most. A uniform one has under 60 once in 2^35 times.
    expect(sums.map((sum) => sum * sum > 2n ** 120n)).toEqual([true, true, true, true]);
  });

  test("other quantities, sides and limits behind the same result show only at those homes", async () => {
    const twin = await record(orderingMarket(OTHER_ORDERS), AUCTION);
    expect(differing(run, twin).sort()).toEqual(["home-1", "home-2", "home-5", "home-6"]);
  }, 180_000);

  test("when a seller and a buyer swap orders and readings, only they see a difference", async () => {
    const data = orderingMarket();
    const [seller, buyer] = data.households;
    [seller.slots, buyer.slots] = [buyer.slots, seller.slots];
    expect(differing(run, await record(data, AUCTION)).sort()).toEqual(["home-1", "home-2", "meter-1", "meter-2"]);
  }, 180_000);
});

function plant({ roles, households, data }, recorder) {
  const used = (household) => data.households[household - 1].slots[0];
  const endpointOf = (household) => households[household - 1].home.endpoint;
  const keep = (party, value) => roles.get(party).store.table("scratch", ["id"], z.any()).put([0], value);

  keep("server-3", toBytes(fromIntegers([used(6).order.quantityWh])));
  keep("supplier-2", { acceptedWh: used(3).bidWh });
  keep("server-2", { sells: used(5).order.quantityWh > 0 });
  keep("grid", { level: levelOf(used(1).order, data.prices[0]) });
  recorder.logOf("market").debug(`An order at ${Number(used(4).order.limitPrice) / 1e6} per kWh`);
  rewriteSends(endpointOf(3), "order", (body, { to }) => (to === "server-2" && keep("server-1", body.share), body));
  // Only a home that has something to order asks for news.
  rewriteSends(endpointOf(6), "order", (body, { slot }) => {
    if (used(6).order.quantityWh !== 0) endpointOf(6).sendOnce("market", "auction-request", slot, null);
    return body;
  });
}

describe("with leaks planted in the auction", () => {
  let run, twin, insider;
  beforeAll(async () => {
    run = await record(orderingMarket(), AUCTION, plant);
    twin = await record(orderingMarket(OTHER_ORDERS), AUCTION, plant);
    insider = new Insider(run);
  }, 180_000);

  test.each([
    ["a quantity as a field element", "server-3", /^has the order's quantity of h6 .* clear: table scratch/],
    ["an accepted bid", "supplier-2", /^has the bid of h3 .* clear: table scratch/],
    ["a limit in a log line", "market", /^has the order's limit of h4 .* clear: log/],
    ["a second server's share", "server-1", /^gets the order's side of h3 .* all the shares/],
  ])("finds %s", (_, party, leak) => {
    expect(insider.leaks(party)).toContainEqual(expect.stringMatching(leak));
  });

  test.each([
    ["a side stored as one bit", "server-2", "table scratch 0 /1/sells = true"],
    ["a limit stored as its level", "grid", "table scratch 0 /1/level = 2"],
    ["an order of zero by a missing frame", LISTENER, `frame auction-request home-6 market ${FIRST_SLOT} `],
  ])("finds %s", (_, party, line) => {
    expect(differences(run, twin, party)).toContainEqual(expect.stringContaining(line));
  });
});

import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { readAuctionNews } from "../../../../shared/frames/auction/news.js";
import { readPublication } from "../../../../shared/frames/publications.js";
import { SERVERS } from "../../../../shared/market/address.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { finish, FIRST_SLOT, incidentsOf, smallMarket, startMarket } from "../../../support/markets.js";

function start(extensions = []) {
  const data = smallMarket(1, 3);
  for (const { slots } of data.households) slots[0].order = { quantityWh: slots[0].bidWh };
  return startMarket(data, { matching: "auction", minSlots: 1, limitWh: 1023 }, { extensions });
}

test("the authority answers a check of bids once, even if the servers send their pads again", async () => {
  const simulation = await start();
  const [again, answers] = [[], []];
  const keep = ({ endpoint }, kind) =>
    rewriteSends(endpoint, kind, (body, { to, slot, part }) => {
      again.push(() => endpoint.step(() => endpoint.send(to, kind, slot, body, part)));
      return body;
    });
  for (const server of SERVERS) keep(simulation.roles.get(server), "cleared-bid-pads");
  keep(simulation.suppliers[0], "cleared-bid-check");
  rewriteSends(simulation.authority.endpoint, "cleared-bid-result", (body, { to }) => (answers.push(to), body));
  await simulation.run();
  expect(answers.toSorted()).toEqual(["supplier-1", "supplier-2"]);

  for (const send of again.splice(0)) send();
  await simulation.passTime(simulation.nowMs + 120_000);
  expect(again.length).toBeGreaterThan(SERVERS.length);
  expect(answers).toHaveLength(2);
});

test("a result at other prices than the call's, or over less than a crowd, is none, though all three sign it", async () => {
  let simulation, result;
  const atOtherPrices = {
    attach: (started) => void (simulation = started),
    started(address) {
      if (!SERVERS.includes(address)) return;
      const server = simulation.roles.get(address);
      rewriteSends(server.endpoint, "clearing", (frame, { slot }) => {
        result = readPublication(simulation.market, address, "clearing", frame).body;
        return server.sign("clearing", slot, { ...result, retail: result.retail + 1n });
      });
    },
  };
  const [period] = await finish(await start([atOtherPrices]));
  expect(incidentsOf(period)).toEqual(["auction-missed market"]);

  const over = (...households) => {
    const changed = { ...result, counted: IdSet.of(households) };
    const frames = SERVERS.map((server) => simulation.roles.get(server).sign("clearing", FIRST_SLOT, changed));
    return readAuctionNews(simulation.market, simulation.operator.sign("outcome", FIRST_SLOT, frames));
  };
  expect(over(1, 2).result.clearing).toEqual(result.clearing);
  expect(over(1)).toBeUndefined();
});

import { expect, test } from "vitest";
import { z } from "zod";
import { crowdsOf } from "../../../../gateway/roles/server/slot/crowds.js";
import { Abort } from "../../../../gateway/roles/server/engine/engine.js";
import { ExclusionLog } from "../../../../gateway/roles/server/exclusion-log.js";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { range } from "../../../../shared/util/collections.js";
import { idSet } from "../../../../shared/encoding/wire.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { finish, FIRST_SLOT, smallMarket, startMarket } from "../../../support/markets.js";

const HONEST = ["server-1", "server-3"];
const start = (options) => startMarket(smallMarket(1, 12), { minSlots: 1 }, options);
const zonesOf = (simulation) => simulation.grid.bulletins.get([FIRST_SLOT]).totals.zones.map(({ zone }) => zone);
const excludedAt = ({ store }) => {
  const row = store.table("exclusions", ["slot"], z.object({ missing: idSet, rejected: idSet })).get([FIRST_SLOT]);
  return row && { missing: [...row.missing], rejected: [...row.rejected] };
};

test.each([
  [100, 5, false],
  [100, 50, false],
  [100, 51, true],
  [11, 5, false],
  [11, 6, true],
  [5, 4, false],
  [5, 5, true],
])("with a crowd of 5, a zone of %i bidders with %i present is totalled: %s", (count, present, totalled) => {
  const bidders = range(0, count).map((i) => ({ household: i + 1, zone: "north" }));
  const { zones } = crowdsOf(bidders, { passed: range(0, present), missing: [] }, 5);
  expect(zones).toHaveLength(Number(totalled));
});

/** Server 2 spoils its parts of some homes, and `seen` runs when it has the totals. */
const spoiling = (households, seen = () => {}) => ({
  wrapEngines: (address, engines) => ({
    ...engines,
    run: (channel, needs, compute) =>
      engines.run(channel, needs, (engine) => {
        if (address !== "server-2" || !channel.session.includes("/slot/")) return compute(engine);
        const [input, open] = [engine.input.bind(engine), engine.open.bind(engine)];
        const spoil = (part, i) => (households.includes(i + 1) ? Uint8Array.from(part).with(0, part[0] ^ 1) : part);
        engine.input = (parts, width) => input(parts.map(spoil), width);
        let openings = 0;
        engine.open = (x) => open(x).then((values) => (++openings === 2 && seen(), values));
        return compute(engine);
      }),
  }),
});

test("a zone whose parts a server spoils by half is withheld, and the others say whose they were", async () => {
  const simulation = await start(spoiling([1, 2, 5]));
  const [result] = await finish(simulation);
  expect(zonesOf(simulation)).toEqual(["south"]);
  expect(result.settlement.withheldSlots).toBe(1);
  for (const party of HONEST) {
    expect(simulation.roles.get(party).incidents()).toMatchObject([
      { kind: "homes-excluded", party, detail: "households left out though their shares came: 1-2, 5" },
      { kind: "zone-withheld", party, detail: "north has 3 of 6 bidders" },
    ]);
  }
});

test("the record is there before a total is opened, and stays though the slot is never published", async () => {
  const records = [];
  const read = () => records.push(...HONEST.map((server) => excludedAt(simulation.roles.get(server))));
  const simulation = await start(
    spoiling([2, 3], () => {
      if (records.length === 0) read();
      throw new Abort("seen enough");
    }),
  );
  await finish(simulation);
  await simulation.startRole("server-1");
  read();
  expect(simulation.grid.bulletins.get([FIRST_SLOT]).totals).toBeNull();
  expect(records).toEqual(Array(4).fill({ missing: [], rejected: [2, 3] }));
  expect(simulation.roles.get("server-1").incidents()).toMatchObject([{ kind: "homes-excluded" }]);
});

test("homes that send nothing are recorded and can cost their zone, but raise no incident", async () => {
  const simulation = await start();
  for (const { home } of simulation.households.slice(0, 3)) rewriteSends(home.endpoint, "shares", () => undefined);
  await finish(simulation);
  expect(zonesOf(simulation)).toEqual(["south"]);
  expect(excludedAt(simulation.roles.get("server-1"))).toEqual({ missing: [1, 2, 3], rejected: [] });
  expect(simulation.roles.get("server-1").incidents()).toEqual([]);
});

test("thousands of scattered households fit the incident, and the row has them all", async () => {
  const server = (await start()).roles.get("server-1");
  const [missing, rejected] = [1, 3].map((first) => IdSet.of(range(0, 2000).map((i) => first + 4 * i)));
  new ExclusionLog(server).record(FIRST_SLOT, { missing, rejected, delivered: rejected, shrunkZones: [] });
  expect(server.incidents()[0].detail).toMatch(/came: 3, 7, .*\d and more; absent: 1, 5, .*\d and more$/);
  expect(excludedAt(server)).toEqual({ missing: [...missing], rejected: [...rejected] });
});

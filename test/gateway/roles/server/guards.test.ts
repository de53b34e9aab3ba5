import { expect, test } from "vitest";
import { Abort } from "../../../../gateway/roles/server/engine/engine.js";
import { agreeOnInputs } from "../../../../gateway/roles/server/engine/replicated-inputs.js";
import { replicatedEngines } from "../../../../gateway/roles/server/engine/replicated.js";
import { computeSlot, slotNeeds } from "../../../../gateway/roles/server/slot/slot-computation.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { encodeDeviation } from "../../../../shared/sharing/deviation.js";
import { sharingFor } from "../../../../shared/sharing/select.js";
import { runServers, startProviders } from "./three-servers.js";

const SETTINGS = { limitWh: 10, minCrowd: 2, compare: "mpc" };
const servers = "honest-majority";

test.each([
  ["homes", 1],
  ["totals", 2],
])("a veto of the %s ends the slot before anything more is opened", async (vetoed, openings) => {
  const parts = [3, 4].map((v) => sharingFor({ servers }).split(encodeDeviation(v, true, 10), secureRandom));
  const outcomes = await runServers(await startProviders(servers), slotNeeds(2, SETTINGS), async (engine, server) => {
    const open = engine.open.bind(engine);
    let opened = 0;
    engine.open = (x) => (opened++, open(x));
    const bidders = parts.map((part, i) => ({ household: i + 1, zone: "north", supplier: 1, share: part[server] }));
    const pin = async (what) => {
      if (what === vetoed) throw new Error("veto");
    };
    return computeSlot(engine, bidders, SETTINGS, pin).catch(({ message }) => [message, opened]);
  });
  expect(outcomes.map(({ value }) => value)).toEqual(Array(3).fill(["veto", openings]));
});

test.each([
  ["digests", 0],
  ["verdicts", 1],
])("a peer's %s of the wrong length abort the attempt", async (what, spoiltRound) => {
  let round = 0;
  const exchange = async (messageFor) => {
    const spoilt = round++ === spoiltRound;
    return [undefined, messageFor(1), spoilt ? new Uint8Array(0) : messageFor(2)];
  };
  const agreed = agreeOnInputs({ self: 0, exchange, agree: () => {} }, [undefined], 4);
  await expect(agreed).rejects.toStrictEqual(new Abort(`a server's ${what} are malformed`));
});

test("servers must agree on whose inputs they took", async () => {
  const agreed = [];
  const exchange = async (messageFor) => [undefined, messageFor(1), messageFor(2)];
  const channel = { self: 0, exchange, agree: (view) => agreed.push(view.join()) };
  for (const part of [undefined, new Uint8Array(1)]) await agreeOnInputs(channel, [part], 4);
  expect(new Set(agreed).size).toBe(2);
});

test("shares of the wrong length abort the attempt", async () => {
  const channel = { self: 0, session: "one", exchange: async () => Array(3).fill(new Uint8Array(5)) };
  const attempt = replicatedEngines.run(channel, slotNeeds(0, SETTINGS), (engine) => engine.coins(1));
  await expect(attempt).rejects.toStrictEqual(new Abort("a server sent malformed shares"));
});

test("a market over its bids charges the producers that strayed, and asks for material for its flags", async () => {
  const parts = [true, true, false].map((producer) =>
    sharingFor({ servers }).split(encodeDeviation(3, producer, 10), secureRandom),
  );
  const [{ value }] = await runServers(await startProviders(servers), slotNeeds(3, SETTINGS), (engine, server) => {
    const bidders = parts.map((part, i) => ({ household: i + 1, zone: "north", supplier: 1, share: part[server] }));
    return computeSlot(engine, bidders, SETTINGS, async () => {});
  });
  expect([value.totals.zones[0].charged, slotNeeds(3, SETTINGS).outputs]).toEqual([2, 3]);
});

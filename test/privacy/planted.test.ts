// The privacy test is worth something only if it fails when there is a leak. Each of these is one that it must find.
import { beforeAll, expect, test } from "vitest";
import { z } from "zod";
import { rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { Insider } from "./support/insider.js";
import { LISTENER } from "./support/recording.js";
import { differences } from "./support/twins.js";
import { toHex } from "../../shared/util/bytes.js";
import { fromIntegers, toBytes } from "../../shared/crypto/field.js";
import { ringToBytes } from "../../shared/encoding/ring.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { FIRST_SLOT } from "../support/markets.js";
import { markedMarket, record, swapping } from "./runs.js";

function plant(simulation, recorder) {
  const { roles, households, data, secrets } = simulation;
  const used = (household) => data.households[household - 1].slots[0];
  const endpointOf = (household) => households[household - 1].home.endpoint;
  const keepBriefly = (party, value) => {
    const scratch = roles.get(party).store.table("scratch", ["id"], z.any());
    scratch.put([0], value);
    scratch.delete([]);
  };
  const watch = (endpoint, kind, see) => rewriteSends(endpoint, kind, (body, sending) => (see(body, sending), body));

  keepBriefly("supplier-1", ringToBytes(BigInt(used(1).importWh)));
  keepBriefly("server-3", Buffer.concat([secureRandom(20), toBytes(fromIntegers([used(4).bidWh]))]));
  keepBriefly("server-2", { sells: used(1).bidWh > 0 });
  recorder.logOf("market").debug(`Took a bid of ${used(3).bidWh / 1000} kWh`);
  recorder.logOf("authority").info({ key: toHex(households[4].secretKeys.meter) }, "Enrolled a meter");
  keepBriefly("grid", secrets["market"].seal);

  watch(
    roles.get("authority").endpoint,
    "grant",
    ({ pads }, { to }) => to === "meter-4" && keepBriefly("supplier-2", pads.material),
  );
  watch(endpointOf(6), "shares", (part, { to }) => to === "server-2" && keepBriefly("server-1", part));
  watch(roles.get("supplier-2").endpoint, "bill", ({ amount }, { to }) => {
    const detail = `sent a bill of ${amount}`;
    if (to === "home-7")
      roles.get("supplier-2").recordIncident({ kind: "refused", party: to, slot: FIRST_SLOT, detail });
  });
  // A field that the market never looks at under mpc, and that is one byte longer for a producer.
  rewriteSends(endpointOf(2), "bid", (bid) => ({ ...bid, ciphertexts: secureRandom(16 + Number(used(2).bidWh > 0)) }));
}

let run, twin, insider;
beforeAll(async () => {
  run = await record(markedMarket(), {}, plant);
  twin = await record(swapping([1, 2]), {}, plant);
  insider = new Insider(run);
}, 180_000);

test.each([
  ["a reading in a row that is deleted at once", "supplier-1", /^has the import of h1 .* clear: table scratch/],
  ["a negative bid as a field element amid random bytes", "server-3", /^has the bid of h4 .* clear/],
  ["a bid in kWh in a log line", "market", /^has the bid of h3 .* clear: log/],
  ["a meter's secret key, logged as hex", "authority", /^opens frames from meter-5 to supplier-1/],
  ["another role's secret key", "grid", /^opens frames from home-1 to market/],
  ["a meter's pads at its supplier", "supplier-2", /^gets the export of h4 .* masked value and its pad/],
  ["a second server's share", "server-1", /^gets the deviation of h6 .* all the shares/],
  ["a bill in an alarm's text", LISTENER, /^has the bill of h7 in the clear: topic .*supplier-2\/alarms/],
])("finds %s", (_, party, leak) => {
  expect(insider.leaks(party)).toContainEqual(expect.stringMatching(leak));
});

test("finds a role stored as one bit", () => {
  expect(insider.leaks("server-2")).toEqual([]);
  expect(differences(run, twin, "server-2")).toEqual([
    "table scratch 0 /1/sells = true",
    "table scratch 0 /1/sells = false",
  ]);
});

test("finds a role in a frame's length", () => {
  expect(differences(run, twin, LISTENER)).toContainEqual(expect.stringMatching(/^frame bid home-2 market .* bytes$/));
});

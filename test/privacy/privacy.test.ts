import { beforeAll, describe, expect, test, vi } from "vitest";
import { Insider } from "./support/insider.js";
import { leavesOf, magnitudesIn } from "./support/leaves.js";
import { LISTENER } from "./support/recording.js";
import { differences } from "./support/twins.js";
import { SERVERS } from "../../shared/market/address.js";
import { clearPeriods } from "../rules/clear.js";
import { markedMarket, record, swapping } from "./runs.js";

// The key to a line that is always zero is its noise alone, a small number that would now and then pass for a reading.
// lines.test.ts has the real noise.
vi.mock("node:crypto", async (original) => ({ ...(await original()), randomInt: (end) => Math.floor(end / 7) }));

const ofEach = (parties, find) => parties.flatMap((party) => find(party).map((line) => `${party}: ${line}`));

describe.each([
  ["open", "random"],
  ["mpc", "derived"],
  ["fhipe", "derived"],
])("under %s, with %s pads", (compare, pads) => {
  let run, insider;
  beforeAll(async () => {
    run = await record(markedMarket(), { compare, pads });
    insider = new Insider(run);
  }, 180_000);

  test("no party, and no listener, opens another's frame or holds a figure that it should not", () => {
    const parties = [...run.items.keys()];
    expect(parties).toHaveLength(2 * 7 + 8 + 1);
    expect(ofEach(parties, (party) => insider.leaks(party))).toEqual([]);
  }, 180_000);

  test("the coalitions that the manual admits to do learn what it says", () => {
    const withSupplier = insider.leaks("authority", "supplier-1").join("\n");
    for (const what of ["import", "export", "role"])
      expect(withSupplier).toMatch(new RegExp(`gets the ${what} of h1 .* masked value and its pad`));
    expect(withSupplier).not.toMatch(/of h3|opens/);
    expect(/gets the bid of h1 .* ciphertexts/.test(withSupplier)).toBe(compare === "fhipe");
    expect(insider.leaks("authority", "market").join("\n")).toMatch(/gets the bid of h3 .* masked value and its pad/);
    expect(insider.leaks("server-1", "server-3").join("\n")).toMatch(/gets the deviation of h3 .* all the shares/);
  });

  test("with other roles, bids and readings behind the same flags, only those households see a difference", async () => {
    // h1 and h2 have the same deviations. h5 and h6 stray in opposite ways, in a zone that is not liable.
    const pairs =
      compare === "open"
        ? [[1, 2]]
        : [
            [1, 2],
            [5, 6],
          ];
    const twin = await record(swapping(...pairs), { compare, pads });
    const differing = [...run.items.keys()].filter((party) => differences(run, twin, party).length > 0);
    const swapped = pairs.flat().flatMap((household) => [`meter-${household}`, `home-${household}`]);
    expect(
      ofEach(
        differing.filter((party) => !swapped.includes(party)),
        (party) => differences(run, twin, party),
      ),
    ).toEqual([]);
    expect(differing.sort()).toEqual(swapped.sort());
  }, 180_000);

  // From the flag on, fhipe runs the same code as the others, and costs ten times as much.
  test.runIf(compare !== "fhipe")(
    "other flags show to suppliers and the authority, and in no frame's length",
    async () => {
      // The first supplier loses its crowd of flagged customers, and the second gains one.
      const twin = await record(swapping([2, 3]), { compare, pads });
      const blind = [LISTENER, "market", "grid", ...SERVERS, "home-4", "meter-4"];
      // The suppliers' capitals change with their customers.
      const found = ofEach(blind, (party) => differences(run, twin, party)).filter((line) => !/settlement/.test(line));
      expect(found).toEqual([]);
      for (const party of ["authority", "supplier-1", "supplier-2"])
        expect(differences(run, twin, party)).not.toEqual([]);
    },
    180_000,
  );
});

describe.each([
  ["pro-rata", { matching: "pro-rata" }],
  ["the proportional split", { split: "proportional" }],
])("under %s", (_, terms) => {
  const parties = (run) => [...run.items.keys()];

  test("no party, and no listener, holds a figure that it should not, nor an exact bill under itemised", async () => {
    const settings = { ...terms, opening: "itemised", minSlots: 2, minCrowd: 2 };
    const run = await record(markedMarket(), settings);
    const insider = new Insider(run);
    expect(ofEach(parties(run), (party) => insider.leaks(party))).toEqual([]);
    expect(
      insider.leaks("market", "grid", "supplier-1", "supplier-2").filter((leak) => !/the bill/.test(leak)),
    ).toEqual([]);
    expect(insider.leaks("authority", "supplier-1").join("\n")).toMatch(/gets the import of h1 .* its pad/);

    const exact = clearPeriods(markedMarket(), settings)[0].exact.flatMap((of) => [
      of("bill"),
      -of("bill"),
      of("cost"),
    ]);
    const figuresOf = (party) =>
      run.items
        .get(party)
        .flatMap(({ value }) => [...leavesOf(value)].flatMap((leaf) => [...magnitudesIn(leaf.value)]));
    const holders = parties(run).filter((party) => figuresOf(party).some((figure) => exact.includes(figure)));
    expect(holders.sort()).toEqual([1, 2, 3, 4, 5, 6, 7].map((household) => `home-${household}`));
  }, 180_000);

  test("when two customers swap lives, only they and their supplier see a difference", async () => {
    const [run, twin] = [await record(markedMarket(), terms), await record(swapping([5, 6]), terms)];
    const differing = parties(run).filter((party) => differences(run, twin, party).length > 0);
    expect(differing.filter((party) => party !== "supplier-1").sort()).toEqual([
      "home-5",
      "home-6",
      "meter-5",
      "meter-6",
    ]);
  }, 180_000);
});

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadScenario } from "../../../hil-sim/scenarios/load.js";
import { InputError } from "../../../shared/util/errors.js";
import { scratchFolder } from "../../shared/node/scratch.js";

const START = "version: 1\nhouseholds: 5\nsuppliers: 2\n";

function load(text, flags = {}, folder = scratchFolder()) {
  writeFileSync(join(folder, "case.yaml"), text);
  return loadScenario(join(folder, "case.yaml"), flags);
}

test.each([
  ["version: 2", /has version 2.*Upgrade/],
  ["households: 5", /version: missing/],
  [`${START}event: []`, /line 4: event: unknown key. Did you mean "events"/],
  [`${START}days: 1\nslots: 4`, /line 5: slots: give days or slots/],
  [`${START}slots: 4`, /settings.minSlots: 48 is more than the 4 slots/],
  [`${START}settings: { period: 49 }`, /settings.period: no period ends/],
  [`${START}settings: { slotMinutes: 15 }`, /settings.slotMinutes: made-up households/],
  [`${START}files: { readings: r.csv }`, /households: this is for made-up households/],
  [`${START}links: [{ lost: 0.6, delayed: 0.6 }]`, /links.0: the chances add up/],
  [`${START}events: [{ at: 90, for: 1m, fault: broker-outage }]`, /line 4: events.0.at: expected a time such as/],
  [`${START}events: [{ at: 25h, for: 1m, fault: broker-outage }]`, /events.0.at: the last slot ends at 1440m/],
  [`${START}events: [{ at: 0, for: 1m, fault: crash }]`, /events.0.party: missing/],
  [
    `${START}events: [{ at: 0, for: 1m, fault: crash, party: meter-1 }]`,
    /events.0.fault: for a meter, write power-cut/,
  ],
  [`${START}events: [{ at: 0, for: 1m, fault: crash, party: supplier-3 }]`, /events.0.party: the last is supplier-2/],
  [`${START}expect: { bills: [{ household: home-01 }] }`, /expect.bills.0: expects nothing/],
  [
    `${START}expect: { bills: [{ household: home-1, slots: 4 }] }`,
    /expect.bills.0.household: .*Did you mean "home-01"/,
  ],
  [`${START}expect: { bills: [{ amount: "1,5" }] }`, /expect.bills.0.amount: expected an exact amount/],
  [`${START}expect: { settlements: [{ period: 2, absences: 0 }] }`, /expect.settlements.0.period: only 1/],
])("%j is refused by path", (text, message) => {
  expect(() => load(text)).toThrow(InputError);
  expect(() => load(text)).toThrow(message);
});

test("an unknown name offers the nearest shipped scenario", () => {
  expect(() => loadScenario("absent-hom")).toThrow(/Did you mean "absent-home"/);
});

test("times add up, amounts keep every digit, and flags overrule the file", () => {
  const {
    faults,
    expect: expected,
    settings,
  } = load(
    `${START}faults: 1\nsettings: { compare: fhipe, split: liable }
events: [{ at: 1h30m, for: 1d 5s, fault: power-cut, party: meter-5 }]
expect: { bills: [{ amount: -1234567.000000000001 }] }`,
    { faults: 2, compare: "open" },
  );
  expect(faults).toMatchObject({ seed: 2, outages: [{ party: "meter-5", atMs: 5_400_000, forMs: 86_405_000 }] });
  expect(expected.bills).toEqual([{ amount: "-1234567.000000000001" }]);
  expect(settings).toMatchObject({ compare: "open", split: "liable", period: 48 });
});

test("readings are found beside the scenario, and a household may be called 007", () => {
  const folder = scratchFolder();
  const rows = ["007,2025-01-01T00:00Z,5,0", "007,2025-01-01T00:15Z,6,0"];
  writeFileSync(join(folder, "r.csv"), ["household,time,import_wh,export_wh", ...rows].join("\n"));
  const text = `version: 1\nfiles: { readings: r.csv }\nsettings: { minSlots: 1, minCrowd: 1 }
expect: { bills: [{ household: 007, slots: 2 }] }`;
  const { data, settings } = load(text, {}, folder);
  expect(data.households[0].slots.map((slot) => slot.importWh)).toEqual([5, 6]);
  expect(settings.slotMinutes).toBe(15);
});

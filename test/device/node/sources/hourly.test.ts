import { expect, test } from "vitest";
import { Meter } from "../../../../device/meter/meter.js";
import { createPortReader } from "../../../../device/readers/port-reader.js";
import { MemoryFiles } from "../../../../hil-sim/core/storage.js";
import { writeDlms } from "../../../../hil-sim/rig/telegrams/dlms.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";
import { CONFIG, Counterparts, FIRST, SLOT_MS } from "../../meter/rig.js";

test("hourly registers are spread over their slots and marked, also past a repeated list", () => {
  let [nowMs, listener] = [FIRST * SLOT_MS];
  const clock = () => nowMs;
  const market = new Counterparts((_, bytes) => listener.frame(bytes), clock);
  const link = { listen: (given) => (listener = given), send: (_, bytes) => market.take(bytes) };
  const meter = new Meter(CONFIG, { primitives: nodePrimitives, files: new MemoryFiles(), link, clock, report() {} });
  market.grant(FIRST, FIRST + 48);
  const reader = createPortReader(
    { reading: (one) => meter.observe(one), fault() {} },
    { protocol: "dlms", standardOffsetMinutes: 60 },
  );
  const lists = [5000, 5400, null, 6600].map((importWh, hour) => ({
    importWh,
    exportWh: 0,
    timeMs: nowMs + hour * 3_600_000,
  }));
  lists.forEach((list, hour) => {
    nowMs = list.timeMs + 10_000;
    reader.push(writeDlms({ importWh: null, exportWh: null, timeMs: nowMs }));
    reader.push(writeDlms(list.importWh === null ? lists[hour - 1] : list));
  });
  expect(market.column("importWh")).toEqual([200, 200, 300, 300, 300, 300]);
  expect(market.column("estimated")).toEqual(Array(6).fill(true));
});

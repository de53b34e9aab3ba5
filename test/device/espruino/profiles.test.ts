import { expect } from "vitest";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { FIRST, SLOT_MS } from "../meter/rig.js";
import { testOnDuktape } from "./boards.js";
import { attachCounterparts, delivered, ENROLLED, grant, telegram } from "./counterparts.js";

testOnDuktape("an RP2350 meters at 9600 baud within its watchdog, and could not at 115200", async (board) => {
  board.becomePico2();
  const flags = ["--time", "telegram", "--baud", "9600", "--uplink-baud", "9600"];
  await board.install((await board.build(ENROLLED, ...flags)).file);
  let slots = 0;
  const others = attachCounterparts(board, () => (FIRST + slots) * SLOT_MS);
  await grant(board, others, FIRST, { derived: false });
  await board.until(() => others.sent("time-request").length);
  await board.play(telegram(0, 0, 0));
  slots = 1;
  await board.play(telegram(1, 25, 3));
  const { counters } = await delivered(board, others, 1);
  expect(others.column("importWh")).toEqual([25]);
  expect(await board.evaluate("host.calls")).toContainEqual(["enableWatchdog", 16, false]);
  await expect(board.evaluate("E.enableWatchdog(25,false)")).rejects.toThrow("Maximum watchdog timeout");

  await board.evaluate("lines.Serial2.baudRate=115200");
  board.write("meter", writeP1({ importWh: 26, exportWh: 3, timeMs: (FIRST + 1.1) * SLOT_MS }));
  await board.pass(2000);
  expect((await board.status()).counters.reading).toBe(counters.reading);
  expect(await board.evaluate("host.lostBytes")).toBeGreaterThan(0);
});

import { readFileSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { toHex } from "../../../shared/util/bytes.js";
import { FIRST, SLOT_MS } from "../meter/rig.js";
import { testOnDuktape, testOnEspruino } from "./boards.js";
import { attachCounterparts, delivered, ENROLLED, grant, telegram } from "./counterparts.js";

/** An enrolled meter that has delivered slot 0, and what is to hold after it has been wiped. */
async function afterOneSlot(board) {
  const { file } = await board.build(ENROLLED, "--time", "telegram");
  await board.install(file);
  let slots = 0;
  const others = attachCounterparts(board, () => (FIRST + slots) * SLOT_MS);
  const getReady = async () => {
    await grant(board, others);
    await board.until(() => others.sent("time-request").length);
    await board.pass(1000);
  };
  await getReady();
  await board.play(telegram(0, 0, 0));
  slots = 1;
  await board.play(telegram(1, 40, 0));
  await delivered(board, others, 1);

  async function expectNoSecondValue() {
    const before = others.frames.splice(0);
    await board.wipeAndFlash(file);
    // The same grant as before, byte for byte, and telegrams that date from slot 0 again.
    await getReady();
    await board.play(telegram(0, 500, 0));
    await board.play(telegram(1, 507, 0));
    slots = 2;
    await board.play(telegram(2, 519, 0));
    await delivered(board, others, 2);
    expect(others.column("importWh")).toEqual([40, 12]);
    const masked = [...before, ...others.frames].filter(({ kind, slot }) => kind === "reading" && slot === FIRST);
    expect(new Set(masked.map(({ bytes }) => toHex(bytes))).size).toBe(1);
  }
  return { file, expectNoSecondValue };
}

testOnDuktape("a wiped board that is flashed from another computer masks no slot again", async (board) => {
  await (await afterOneSlot(board)).expectNoSecondValue();
});

testOnEspruino("a power cut in compaction wipes the board, which then masks no slot again", async (board) => {
  const { file, expectNoSecondValue } = await afterOneSlot(board);
  // Storage is all but full, and a large file has to move, so the meter's next save compacts for a while.
  await board.evaluate(
    '(function(s){if(!s.read("filler"))s.write("filler","x",0,s.getStats().freeBytes-300)})(require("Storage"))',
  );
  const full = readFileSync(board.flashFile);
  const outcomes = [];
  // Before anything has moved, after the program has, and at three points within it.
  for (const offset of [0, 150_000, 2048, 20_000, 40_000]) {
    await board.powerCycle(() => writeFileSync(board.flashFile, full));
    await board.until(({ meter }) => meter);
    await board.cutPowerAt(offset, "hushmeter.save()");
    expect(readFileSync(board.flashFile).equals(full)).toBe(offset === 0);
    board.log = "";
    await board.powerCycle();
    const status = await board.evaluate("global.hushmeter&&hushmeter.status()");
    if (status?.meter) expect(status.meter).toMatchObject({ openSlot: FIRST + 1, bookedImportWh: 40 });
    outcomes.push(board.log.includes("Storage is corrupt") ? "wiped" : status?.meter ? "intact" : "stopped");
  }
  expect(outcomes).toEqual(["intact", "intact", "wiped", "wiped", "wiped"]);
  expect(await board.evaluate('require("Storage").list()')).toEqual([]);

  const refused = await board.flash(file, ["--replace-meter"]);
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining("was flashed before") });
  await expectNoSecondValue();
});

import { expect } from "vitest";
import { writeSml } from "../../../hil-sim/rig/telegrams/sml.js";
import { toHex } from "../../../shared/util/bytes.js";
import { opens } from "../../../shared/crypto/pedersen.js";
import { STACK_CALLS, stackProbe } from "../../../device/firmware/needs.js";
import { CONFIG, FIRST, SLOT_MS } from "../meter/rig.js";
import { testOnBoards, testOnDuktape, testOnEspruino } from "./boards.js";
import { attachCounterparts, delivered, ENROLLED, grant, runningMeter, telegram } from "./counterparts.js";

testOnBoards("an outbox outlasts a power cut and a second flashing, and no pad masks two values", async (board) => {
  const { built, others } = await runningMeter(board);
  await board.play(telegram(1, 0, 32_767));
  await delivered(board, others, 1);

  others.silent.add("supplier-1");
  await board.play(telegram(2, 450, 32_767));
  await board.until(() => others.sent("reading").some(({ slot }) => slot === FIRST + 1));
  await board.powerCycle();
  await board.play(telegram(3, 451, 32_770));
  await board.until(({ meter }) => meter.openSlot === FIRST + 3);
  await board.install(built.file);
  expect((await board.status()).meter).toMatchObject({ unacknowledged: 2, bookedImportWh: 451 });

  others.silent.clear();
  await delivered(board, others, 3);
  expect(others.column("importWh")).toEqual([0, 450, 1]);
  expect(others.column("exportWh")).toEqual([32_767, 0, 3]);
  for (const [slot, { commitment, importWh, exportWh }] of others.billed) {
    expect(opens(commitment, BigInt(exportWh - importWh), others.own.get(slot).blinding)).toBe(true);
    const frames = others.sent("reading").filter((frame) => frame.slot === slot);
    expect(new Set(frames.map(({ bytes }) => toHex(bytes))).size).toBe(1);
  }
});

testOnBoards("telegrams are read while a key is being computed", async (board) => {
  const { others } = await runningMeter(board, { derived: false });
  // Closing the first slot starts two key agreements and a commitment.
  await board.play(telegram(1, 100, 0));
  await board.play(telegram(1.5, 150, 0));
  expect(others.billed.size).toBe(0);
  await board.play(telegram(2, 300, 0));
  await delivered(board, others, 2);
  expect(others.column("importWh")).toEqual([100, 200]);
  expect(others.column("estimated")).toEqual([false, false]);
});

testOnBoards("an SML meter without a clock gets the time from the gateway", async (board) => {
  await board.install((await board.build(CONFIG, "--protocol", "sml")).file);
  const others = attachCounterparts(board, () => (FIRST + 0.5) * SLOT_MS);
  await grant(board, others);
  const read = () => board.write("meter", writeSml({ importWh: 5000.5, exportWh: 12 }));
  read();
  const { meter, counters } = await board.until((status) => status.meter.openSlot !== null, read);
  expect(meter).toMatchObject({ openSlot: FIRST, importRegisterWh: 5000, exportRegisterWh: 12 });
  expect(counters["time-set"]).toBe(1);
});

testOnDuktape("pulses are counted on two pins, and counting goes on after a power cut", async (board) => {
  const flags = ["--s0-import", "D18", "--s0-export", "D19", "--pulses-per-kwh", "500"];
  await board.install((await board.build(CONFIG, ...flags)).file);
  let nowMs = (FIRST + 1) * SLOT_MS - 20_000;
  const others = attachCounterparts(board, () => nowMs);
  const pulse = (pin, count) => board.evaluate(`(function(){for(var i=0;i<${count};i++)fire("${pin}")})()`);
  const closeSlot = async (slots, imported, exported) => {
    await board.until(({ counters }) => counters["time-set"]);
    nowMs += 20_000;
    await pulse("D18", imported);
    await pulse("D19", exported);
    await delivered(board, others, slots);
  };
  await grant(board, others);
  await closeSlot(1, 21, 4);
  expect([others.total("importWh"), others.total("exportWh")]).toEqual([42, 8]);

  nowMs += SLOT_MS - 20_000;
  await board.powerCycle();
  await closeSlot(2, 5, 0);
  expect([others.total("importWh"), others.total("exportWh")]).toEqual([52, 8]);
});

testOnDuktape("a flood of telegrams is thinned out to whole ones", async (board) => {
  const { others } = await runningMeter(board);
  const flood = Array.from({ length: 40 }, (_, i) => telegram((i + 1) / 100, i + 1, 0));
  board.write("meter", Buffer.concat(flood));
  await board.pass(5000);
  const { counters, meter } = await board.status();
  expect(counters["input-skipped"]).toBeGreaterThan(0);
  expect(counters.reading).toBeGreaterThan(counters["input-skipped"] * (4096 / flood[0].length - 2));
  expect(counters.reading).toBeLessThan(flood.length);
  expect(meter.importRegisterWh).toBeGreaterThanOrEqual(counters.reading - 1);

  await board.play(telegram(1, 77, 0));
  await delivered(board, others, 1);
  expect(others.column("importWh")).toEqual([77]);
});

testOnDuktape("nothing is sent while Storage is full, and nothing is lost", async (board) => {
  const { others } = await runningMeter(board);
  await board.play(telegram(0.5, 10, 0));
  await board.evaluate("host.storageFull=true");
  board.expectedError = "Cannot write meter: Unable to find or create file";
  await board.play(telegram(1, 20, 0));
  await board.pass(20_000);
  expect((await board.status()).error).toBe(board.expectedError);
  expect(others.sent("reading")).toEqual([]);

  await board.evaluate("host.storageFull=false");
  await delivered(board, others, 1);
  expect(others.column("importWh")).toEqual([20]);
});

testOnDuktape("a hash that finds memory in pieces is computed without the board's help", async (board) => {
  const { others } = await runningMeter(board);
  await board.evaluate("host.fragmented=true");
  await board.play(telegram(1, 20, 0));
  await delivered(board, others, 1);
  expect(others.column("importWh")).toEqual([20]);
});

testOnDuktape("damaged state stops the meter, which says why", async (board) => {
  await runningMeter(board);
  const name = Object.keys(await board.evaluate("host.files")).find((one) => one.endsWith("meter"));
  await board.evaluate(`host.files["${name}"]=host.files["${name}"].replace("openSlot","openSlat")`);
  await board.powerCycle();
  const status = await board.status();
  expect(status.meter).toBeUndefined();
  expect(status.error).toContain("State file meter is damaged");
  expect(board.log).toContain(`hushmeter: ${status.error}`);
});

testOnDuktape("a meter that lost all its state does not start afresh", async (board) => {
  await runningMeter(board);
  expect(Object.values(await board.evaluate("host.files")).join()).toContain('"timeRuns":1000');
  await board.evaluate('Object.keys(host.files).forEach(function(n){if(n.indexOf("hm.")===0)delete host.files[n]})');
  await board.powerCycle();
  const status = await board.status();
  expect(status.meter).toBeUndefined();
  expect(status.error).toContain("state is lost");
});

testOnDuktape("the console is pinned, the watchdog is fed, and running out of memory restarts", async (board) => {
  const { others } = await runningMeter(board);
  await board.play(telegram(1, 1, 1));
  await delivered(board, others, 1);
  const { calls, longestUnkickedMs } = await board.evaluate(
    "{calls:host.calls,longestUnkickedMs:host.longestUnkickedMs}",
  );
  expect(calls[0]).toEqual(["setConsole", "Serial1", { force: true }]);
  expect(calls.at(-1)).toEqual(["enableWatchdog", 25, false]);
  expect(longestUnkickedMs).toBeLessThan(2000);

  await board.evaluate('host.errorFlags.push("MEMORY")');
  await board.pass(1100);
  expect(await board.evaluate("host.calls.pop()[0]")).toBe("reboot");
});

testOnEspruino("the meter runs on while Storage is compacted under it", async (board) => {
  const { built, others } = await runningMeter(board);
  // A file that is erased ahead of the program makes compacting move the running code.
  await board.install(built.file);
  const stats = () => board.evaluate('require("Storage").getStats()');
  await board.evaluate(
    '(function(s){s.write("filler","x",0,s.getStats().freeBytes-1500);s.erase("filler")})(require("Storage"))',
  );
  expect((await stats()).freeBytes).toBeLessThan(2000);
  for (const slot of [0, 1, 2, 3]) await board.play(telegram(slot, 10 * slot, 0));
  await delivered(board, others, 3);
  expect(others.column("importWh")).toEqual([10, 10, 10]);
  expect((await stats()).freeBytes).toBeGreaterThan(100_000);
});

// The interpreter doubles its 4,096 blocks whenever collecting garbage frees none. With all but 5,200 of 8,192 taken
// up, a total that stays the same bounds the peak.
testOnEspruino(
  "a meter under mpc stays within 64 KB, 5,200 variable blocks and the stack that is probed",
  async (board) => {
    const built = await board.build(ENROLLED, "--time", "telegram");
    await board.install(built.file);
    const ballast = "global.ballast=[];while(E.getSizeOf(ballast)<2992)ballast.push(new Uint8Array(99))";
    await board.evaluate(`require("Storage").write(".boot0","${ballast}")`);
    await board.powerCycle();
    let slot = 0;
    const others = attachCounterparts(board, () => (FIRST + slot) * SLOT_MS);
    await grant(board, others, FIRST, { derived: false });
    await board.until(() => others.sent("time-request").length);
    const cpuMs = [];
    for (; slot <= 5; slot++) {
      const before = board.cpuMs();
      await board.play(telegram(slot, 100 * slot, 7 * slot));
      await delivered(board, others, slot);
      cpuMs.push(Math.round(board.cpuMs() - before));
    }
    expect(built.programBytes).toBeLessThanOrEqual(64_000);
    expect(await board.evaluate("E.getSizeOf(ballast)")).toBeGreaterThanOrEqual(8192 - 5200);
    expect(await board.evaluate("process.memory().total")).toBeLessThanOrEqual(8192);
    const stackBytes = board.peakStackBytes();
    let calls = 0;
    while (board.peakStackBytes() === stackBytes) await board.evaluate(stackProbe(++calls));
    console.log(`The stack's peak is ${stackBytes} bytes, which ${calls} calls exceed`);
    expect(calls).toBeLessThanOrEqual(STACK_CALLS);
    console.log(
      `${built.programBytes} bytes; processor ms a slot, the first with two key agreements: ${cpuMs.slice(1)}`,
    );
  },
);

// Portable. The meter core on Espruino. `firmware build` writes the call to `startMeter`.
import type { ComparisonContext } from "../../shared/crypto/comparison.js";
import type { Primitives } from "../../shared/crypto/primitives.js";
import { commitInSteps, type CommitmentTables } from "../../shared/portable/commitment.js";
import { agreeInSteps } from "../../shared/portable/curve25519.js";
import type { encryptReadingInSteps, LeftEncryptTables } from "../../shared/portable/left-encrypt.js";
import { createPortablePrimitives } from "../../shared/portable/primitives.js";
import type { Sha256 } from "../../shared/portable/sha256.js";
import { Meter } from "../meter/meter.js";
import type { Done, MeterConfig, MeterPlatform, MeterStatus } from "../meter/platform.js";
import { STATE_REMEDY } from "../meter/state.js";
import type { Reading } from "../readers/reader.js";
import type { Board, CreateUplink, OpenPort, Tick } from "./board.js";
import type { guardedMeter, RunningMeter } from "./pad-guard.js";
import type { EspruinoUtilities, Require } from "./runtime.js";
import type { sparingWrites } from "./sparing-writes.js";
import { createStorageFiles } from "./storage-files.js";
import { createWorker } from "./worker.js";

declare const E: EspruinoUtilities;
declare const require: Require;
declare const load: () => void;
declare const global: { hushmeter: ConsoleCommands };

export interface Firmware {
  config: MeterConfig;
  /** Names this meter in `FIRST_START_FILE`. */
  owner: string;
  /** Where the console is to stay. Left alone, Espruino hands it to a UART, Telnet or Bluetooth, keys and all. */
  console: string;
  watchdogSeconds: number;
  /** Missing only for a test rig, which has no authority to ask for the time. */
  guard?: typeof guardedMeter;
  /** Missing for pulses, whose count is lost unless it is saved. */
  sparing?: typeof sparingWrites;
  sha256: Sha256;
  commitmentTables: CommitmentTables;
  comparison?: { tables: LeftEncryptTables; encrypt: typeof encryptReadingInSteps };
  port: OpenPort;
  uplink: CreateUplink;
}

export interface BoardStatus {
  /** Missing if the meter could not start; `error` says why. */
  meter?: MeterStatus;
  /** The last one. */
  error?: string;
  counters: Record<string, number>;
  busyMs: number;
  longestStepMs: number;
}

/** The global `hushmeter`. */
export interface ConsoleCommands {
  status(): BoardStatus;
  save(): void;
}

/**
 * `firmware flash` leaves this for a new meter: its owner, a space and a random number. Without it, missing state is
 * lost state, and starting afresh would let recorded frames make the meter use its pads again.
 */
export const FIRST_START_FILE = "hushmeter.new";
const TICK_MS = 1000;
/** A worker that has not got round to a tick after this many is stuck, perhaps by Ctrl-C. */
const MAX_MISSED_TICKS = 120;

export function startMeter(firmware: Firmware): void {
  const counters: Record<string, number> = {};
  const count = (name: string): void => void (counters[name] = (counters[name] || 0) + 1);
  let error: string | undefined;
  let meter: RunningMeter | undefined;
  const worker = createWorker((thrown) => {
    count("error");
    error = (thrown as Error).message;
    if (!meter) console.log("hushmeter: " + error);
  });
  global.hushmeter = {
    status: () => ({
      meter: meter && meter.status(),
      error,
      counters,
      busyMs: Math.round(worker.times.busyMs),
      longestStepMs: Math.round(worker.times.longestStepMs),
    }),
    save: () => meter && meter.save(),
  };

  E.setConsole(firmware.console, { force: true });
  worker.run(() => {
    meter = launch(firmware, { worker, count });
  });
}

function launch(firmware: Firmware, board: Board): RunningMeter {
  const { worker, count } = board;
  const { commitmentTables, comparison, config, guard, sparing } = firmware;
  const primitives: Primitives = createPortablePrimitives(firmware.sha256, commitmentTables);
  const uplink = firmware.uplink(board);
  const storage = require("Storage");
  const platform: MeterPlatform = {
    primitives,
    files: createStorageFiles(storage, E),
    firstStart() {
      const permit = (storage.read(FIRST_START_FILE) || "").split(" ");
      if (permit[0] !== firmware.owner) throw new Error("The meter's state is lost. " + STATE_REMEDY);
      return Number(permit[1]);
    },
    link: uplink,
    // Nothing here sets the board's clock, so it never steps.
    clock: () => Math.round(Date.now()),
    report: (event) => count(event.kind),
    agree: (secretKey, publicKey, done) => worker.run(() => agreeInSteps(secretKey, publicKey, done)),
    commit: (value, blinding, done) => worker.run(() => commitInSteps(commitmentTables, value, blinding, done)),
    encryptReading:
      comparison &&
      ((context: ComparisonContext, netWh: number, seed: Uint8Array, done: Done) =>
        worker.run(() => comparison.encrypt(comparison.tables, primitives, context, netWh, seed, done))),
  };
  const start = (on: MeterPlatform): RunningMeter => (guard ? guard(config, on, () => load()) : new Meter(config, on));
  const meter = sparing ? sparing(platform, start) : start(platform);
  storage.erase(FIRST_START_FILE);

  const reading = (one: Reading): void => {
    count("reading");
    worker.run(() => meter.observe(one));
  };
  const portTick = firmware.port(board, { reading, fault: count }, meter.status());
  keepTicking(board, firmware.watchdogSeconds, [portTick, uplink.start(), () => meter.tick()]);
  return meter;
}

function keepTicking(board: Board, watchdogSeconds: number, ticks: (Tick | void)[]): void {
  let missed = 0;
  E.getErrorFlags();
  E.enableWatchdog(watchdogSeconds, false);
  setInterval(() => {
    E.kickWatchdog();
    E.getErrorFlags().forEach((flag) => {
      board.count(flag);
      // Running out of memory cannot be caught, and abandons whatever was under way.
      if (flag === "MEMORY") E.reboot();
    });
    if (missed === MAX_MISSED_TICKS) E.reboot();
    if (missed++) return;
    ticks.forEach((tick) => tick && board.worker.run(tick));
    board.worker.run(() => void (missed = 0));
  }, TICK_MS);
}

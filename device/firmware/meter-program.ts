import { toHex } from "../../shared/util/bytes.js";
import { digest } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import { meterAddress } from "../../shared/market/address.js";
import type { MeterBundle } from "../../shared/market/bundles.js";
import type { Firmware } from "../espruino/main.js";
import type { MeterConfig } from "../meter/platform.js";
import { wholeNumber } from "../../shared/node/flags.js";
import { BOARDS, type BoardModel } from "./boards.js";
import { Entry } from "./compile.js";
import { checkFit, needsOf } from "./needs.js";
import type { BuildOptions } from "./options.js";
import type { MeterProgram } from "./program-file.js";
import { commitmentTables, leftEncryptTables } from "./tables.js";
import { Wiring } from "./wiring.js";

/** One frame at a time, few grants, and time for a slow board to read a receipt before it sends again. */
const SMALL_METER = { window: 1, maxGrants: 4, retryMs: 10_000 };

/** Throws an `InputError` if the flags are wrong or the meter does not fit. */
export async function meterProgram(
  bundle: MeterBundle,
  board: BoardModel,
  options: BuildOptions,
): Promise<MeterProgram> {
  const { broker: _, ...identity } = bundle;
  const { household, compare, secretKey } = identity;
  const config: Required<MeterConfig> = {
    ...identity,
    ...SMALL_METER,
    time: options.time,
    outboxDays: wholeNumber("--outbox-days", options.outboxDays, 1, 400),
  };
  if (compare === "fhipe" && board.network !== "system") {
    throw new InputError(
      `This market compares under fhipe, for which ${board.name} is too slow. ` +
        "Use Raspberry Pi-class hardware, with `hushmeter meter run` or --board LINUX.",
    );
  }
  const refusal = `Choose a larger board, such as ${BOARDS.filter(isRoomy)
    .map(({ name }) => name)
    .join(", ")}.`;
  // Before the wiring: a board that is too small may also lack the UARTs, which is not the reason to give.
  checkFit({ storageBytes: 0, blocks: needsOf(config, board, 0).blocks }, board, refusal);

  const owner = toHex(digest("hushmeter/1/firmware owner", secretKey).subarray(0, 8));
  const entry = new Entry();
  const wiring = new Wiring(entry, board, options);
  // `enrol` names the broker in every bundle. The rig does not, runs on a clock of its own and answers no time request.
  const isForRig = options.time === "telegram" && !bundle.broker;
  const firmware: Record<keyof Firmware, unknown> = {
    config,
    owner,
    console: board.console,
    watchdogSeconds: board.watchdogSeconds,
    guard: isForRig ? undefined : entry.use("guardedMeter", "device/espruino/pad-guard.js"),
    sparing: wiring.countsPulses ? undefined : entry.use("sparingWrites", "device/espruino/sparing-writes.js"),
    port: wiring.port(),
    uplink: wiring.uplink(bundle),
    sha256: board.hasSha256
      ? entry.use("nativeSha256", "device/espruino/native-sha256.js")
      : entry.use("sha256", "shared/portable/sha256.js"),
    commitmentTables: commitmentTables(),
    comparison:
      compare === "fhipe"
        ? {
            tables: leftEncryptTables(),
            encrypt: entry.use("encryptReadingInSteps", "shared/portable/left-encrypt.js"),
          }
        : undefined,
  };
  const code = await entry.compile(entry.call("startMeter", "device/espruino/main.js", firmware));
  const { storageBytes, blocks } = needsOf(config, board, code.length);
  checkFit({ storageBytes, blocks }, board, refusal.replace("Choose", "Lower --outbox-days, or choose"));
  const { leastVersion } = wiring;
  return {
    code,
    label: { board: board.name, meter: meterAddress(household), owner, storageBytes, blocks, leastVersion },
  };
}

const isRoomy = (board: BoardModel): boolean => board.storageBytes >= 256 * 1024;

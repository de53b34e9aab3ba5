import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { printResult } from "../../shared/node/print.js";
import { FIRST_START_FILE, WATCHDOG_SECONDS } from "../espruino/main.js";
import { STATE_PREFIX } from "../espruino/storage-files.js";
import { STATE_REMEDY } from "../meter/state.js";
import { baudRate } from "../../shared/node/flags.js";
import { openConsole, textCrc32, type BoardConsole } from "./board-console.js";
import { checkFit, figure } from "./needs.js";
import type { FlashOptions } from "./options.js";
import { readProgram, type Label, type MeterProgram } from "./program-file.js";

const STORAGE = 'require("Storage")';
const PROGRAM_FILE = "hushmeter.js";
/** Names the meter whose state the board holds. */
const OWNER_FILE = "hushmeter.owner";
const BOOT_FILE = ".bootcde";
const BOOT_CODE = `eval(${STORAGE}.read("${PROGRAM_FILE}"))`;
/** About 2 KB a line, which the board takes in whole before it stalls to write flash. */
const PIECES_PER_LINE = 4;
const GREETING_SECONDS = 5;
const ANSWER_SECONDS = 20;
const START_SECONDS = 180;
const LINE_ATTEMPTS = 5;
const UPLOAD_ATTEMPTS = 2;
const AFTER_FAILURE =
  "Check the cable and --baud. The meter's state is untouched, but it will not run until you flash again.";

const boardInfoSchema = z.object({
  name: z.string(),
  storageBytes: z.number(),
  blocks: z.number(),
  files: z.record(z.string(), z.number()),
  owner: z.string().optional(),
  firstStart: z.string().optional(),
});
type BoardInfo = z.output<typeof boardInfoSchema>;

const BOARD_INFO =
  "(function(s){var files={};s.list().forEach(function(n){files[n]=s.read(n).length});" +
  "return{name:process.env.BOARD,storageBytes:process.env.STORAGE,blocks:process.memory().total,files:files," +
  `owner:s.read("${OWNER_FILE}"),firstStart:s.read("${FIRST_START_FILE}")}})(${STORAGE})`;

export async function flashCommand(options: FlashOptions): Promise<void> {
  const program = readProgram(options.file);
  const board = await openConsole(options.port, baudRate("--baud", options.baud));
  try {
    await flash(board, program, options, printResult);
  } finally {
    await board.close();
  }
}

/** The boot code goes first and comes back last, so a board that loses power in between runs no half of a program. */
async function flash(
  board: BoardConsole,
  { label, code }: MeterProgram,
  options: Pick<FlashOptions, "port" | "replaceMeter">,
  say: (line: string) => void,
): Promise<void> {
  const boardInfo = await greet(board, options.port);
  const hasState = stateFilesOf(boardInfo).length > 0;
  const isForeign = hasState && boardInfo.owner !== undefined && boardInfo.owner !== label.owner;
  checkBoard(boardInfo, label);
  const isNew = isForeign || !hasState;
  if (!hasState && boardInfo.owner === label.owner && !boardInfo.firstStart?.startsWith(label.owner))
    throw new InputError(`${label.meter} has run on this board, but its state is gone. ${STATE_REMEDY}`);
  if (isForeign && !options.replaceMeter) {
    throw new InputError(
      "The board holds the state of another meter, perhaps with undelivered readings. Flash that meter's firmware, " +
        "or add --replace-meter to erase its state; its bundle must then never be used again.",
    );
  }

  const perform = async (what: string, ...expressions: string[]): Promise<void> => {
    if (!(await succeeds(board, expressions))) throw new InputError(`The board did not ${what}. ${AFTER_FAILURE}`);
  };
  const write = (name: string, text: string): string => `${STORAGE}.write("${name}",${JSON.stringify(text)})`;

  // A board cannot stop its watchdog, so the interpreter takes over feeding it. A failed save loses nothing booked.
  await insist(board, `global.hushmeter&&(E.enableWatchdog(${WATCHDOG_SECONDS},true),hushmeter.save()),true`);
  await perform("stop its program", "reset()");
  await awaitRestart(board, "!global.hushmeter");
  await perform("erase the old boot code", ...[BOOT_FILE, ".bootrst", ".varimg"].map(erase));
  // Listed afresh: every write of the old meter has changed a file's name.
  const foreignFiles = isForeign ? stateFilesOf(await greet(board, options.port)) : [];
  for (const name of foreignFiles) await perform("erase the old state", erase(name));
  // A board has no random source to trust, so it is given a start for the counter that tells its time requests apart.
  if (isNew) await perform("prepare the first start", write(FIRST_START_FILE, `${label.owner} ${randomInt(2 ** 47)}`));
  await perform("store the meter's name", write(OWNER_FILE, label.owner));

  say(`Uploading ${figure(code.length)} bytes to ${boardInfo.name}.`);
  for (let attempt = 1; !(await upload(board, code)); attempt++) {
    if (attempt === UPLOAD_ATTEMPTS)
      throw new InputError(`The program did not reach the board intact. ${AFTER_FAILURE}`);
    say("The program on the board differs from the file. Uploading it again.");
  }
  await perform("store the boot code", write(BOOT_FILE, BOOT_CODE));

  const started = "global.hushmeter&&(function(s){return !!s.meter||s.error||false})(hushmeter.status())";
  await perform("restart", "load()");
  const outcome = await awaitRestart(board, started);
  if (outcome !== true) throw new InputError(`The program is flashed, but the meter did not start: ${outcome}`);
  const state = isNew ? "empty state" : "its counters and outbox as they were";
  say(`Verified. ${label.meter} is running with ${state}, and starts at every boot.`);
}

const stateFilesOf = ({ files }: BoardInfo): string[] =>
  Object.keys(files).filter((name) => name.startsWith(STATE_PREFIX));
const erase = (name: string): string => `${STORAGE}.erase(${JSON.stringify(name)})`;

async function insist(board: BoardConsole, expression: string): Promise<unknown> {
  let answer: unknown;
  for (let attempt = 0; attempt < LINE_ATTEMPTS && answer === undefined; attempt++)
    answer = await board.evaluate(expression, ANSWER_SECONDS);
  return answer;
}

const succeeds = async (board: BoardConsole, expressions: string[]): Promise<boolean> =>
  (await insist(board, `${expressions.join(",")},true`)) === true;

/** True if the board then holds exactly this program. */
async function upload(board: BoardConsole, code: string): Promise<boolean> {
  if (!(await succeeds(board, [erase(PROGRAM_FILE), `${STORAGE}.compact()`]))) return false;
  const pieces = board.uploadExpressions(PROGRAM_FILE, code);
  while (pieces.length) if (!(await succeeds(board, pieces.splice(0, PIECES_PER_LINE)))) return false;
  return (await insist(board, `E.CRC32(${STORAGE}.read("${PROGRAM_FILE}"))>>>0`)) === textCrc32(code);
}

async function greet(board: BoardConsole, port: string): Promise<BoardInfo> {
  for (let attempt = 0; attempt < 3; attempt++) {
    // Only as a last resort, for a program that never pauses.
    if (attempt === 2) board.interrupt();
    const boardInfo = boardInfoSchema.safeParse(await board.evaluate(BOARD_INFO, GREETING_SECONDS)).data;
    if (boardInfo) return boardInfo;
  }
  throw new InputError(`No Espruino console answers on ${port}. Check the port, the cable and --baud.`);
}

function checkBoard(boardInfo: BoardInfo, label: Label): void {
  if (!`${boardInfo.name}_`.startsWith(`${label.board}_`))
    throw new InputError(
      `The program is for ${label.board}, but this board is ${boardInfo.name}. Build it with --board.`,
    );
  const isOurs = (name: string): boolean =>
    name.startsWith(STATE_PREFIX) || [PROGRAM_FILE, ".varimg", BOOT_FILE].includes(name);
  const otherBytes = Object.entries(boardInfo.files).reduce((sum, [name, size]) => sum + (isOurs(name) ? 0 : size), 0);
  const remedy = "Erase other files from Storage; on an ESP32, switch Bluetooth off or use a module with PSRAM.";
  checkFit(
    label,
    { name: "this board", storageBytes: boardInfo.storageBytes - otherBytes, blocks: boardInfo.blocks },
    remedy,
  );
}

/** Asks until the answer is truthy: a restarting board drops what is typed. */
async function awaitRestart(board: BoardConsole, probe: string): Promise<unknown> {
  const deadline = Date.now() + START_SECONDS * 1000;
  while (Date.now() < deadline) {
    await sleep(300);
    const answer = await board.evaluate(probe, GREETING_SECONDS);
    if (answer) return answer;
  }
  throw new InputError("The board does not answer after restarting. Power it off and on, and flash again.");
}

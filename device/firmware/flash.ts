import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../shared/util/errors.js";
import { printResult } from "../../shared/node/print.js";
import { FIRST_START_FILE } from "../espruino/main.js";
import { baudRate } from "../../shared/node/flags.js";
import { BOARD_INFO, boardInfoSchema, BOOT_FILE, OWNER_FILE, PROGRAM_FILE, STORAGE } from "./admission.js";
import { checkBoard, checkState, stateFilesOf, unusedPermit, type BoardInfo } from "./admission.js";
import { openConsole, textCrc32, type BoardConsole } from "./board-console.js";
import { findBoard } from "./boards.js";
import { defaultRecordFolder, FlashRecord } from "./flash-record.js";
import { figure, STACK_CALLS, stackProbe } from "./needs.js";
import type { FlashOptions } from "./options.js";
import { readProgram, type SavedProgram } from "./program-file.js";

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
export async function flash(
  board: BoardConsole,
  program: SavedProgram,
  options: Pick<FlashOptions, "port" | "replaceMeter" | "records">,
  say: (line: string) => void,
): Promise<void> {
  const { label, code } = program;
  const recordOf = (owner: string): FlashRecord => new FlashRecord(options.records ?? defaultRecordFolder(), owner);
  const record = recordOf(label.owner);
  const boardInfo = await greet(board, options.port);
  checkBoard(boardInfo, program);
  const found = checkState(boardInfo, program, record, options.replaceMeter ?? false);
  await checkStack(board);
  record.prepare();
  if (found !== "none") recordOf(boardInfo.owner ?? label.owner).keep(null);
  // A board has no random source to trust, so it is given a start for the counter that tells its time requests apart.
  const permit =
    found === "own" ? null : (unusedPermit(boardInfo, label.owner) ?? `${label.owner} ${randomInt(2 ** 47)}`);

  const perform = async (what: string, ...expressions: string[]): Promise<void> => {
    if (!(await succeeds(board, expressions))) throw new InputError(`The board did not ${what}. ${AFTER_FAILURE}`);
  };
  const write = (name: string, text: string): string => `${STORAGE}.write("${name}",${JSON.stringify(text)})`;

  // A board cannot stop its watchdog, so the interpreter takes over feeding it. A failed save loses nothing booked.
  const { watchdogSeconds } = findBoard(label.board);
  await insist(board, `global.hushmeter&&(E.enableWatchdog(${watchdogSeconds},true),hushmeter.save()),true`);
  await perform("stop its program", "reset()");
  await awaitRestart(board, "!global.hushmeter");
  await perform("erase the old boot code", ...[BOOT_FILE, ".bootrst", ".varimg"].map(erase));
  // Listed afresh: every write of the old meter has changed a file's name.
  const foreignFiles = found === "foreign" ? stateFilesOf(await greet(board, options.port)) : [];
  for (const name of foreignFiles) await perform("erase the old state", erase(name));
  if (permit) await perform("prepare the first start", write(FIRST_START_FILE, permit));
  await perform("store the meter's name", write(OWNER_FILE, label.owner));

  say(`Uploading ${figure(code.length)} bytes to ${boardInfo.name}.`);
  for (let attempt = 1; !(await upload(board, code)); attempt++) {
    if (attempt === UPLOAD_ATTEMPTS)
      throw new InputError(`The program did not reach the board intact. ${AFTER_FAILURE}`);
    say("The program on the board differs from the file. Uploading it again.");
  }
  // Before the meter can run, but no sooner: after a failed upload another board may be tried.
  record.keep(permit);
  await perform("store the boot code", write(BOOT_FILE, BOOT_CODE));

  const started = "global.hushmeter&&(function(s){return !!s.meter||s.error||false})(hushmeter.status())";
  await perform("restart", "load()");
  const outcome = await awaitRestart(board, started);
  if (outcome !== true) throw new InputError(`The program is flashed, but the meter did not start: ${outcome}`);
  const state = permit ? "empty state" : "its counters and outbox as they were";
  say(`Verified. ${label.meter} is running with ${state}, and starts at every boot.`);
}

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
  // Storage is left to compact itself, which it does only when it is full.
  if (!(await succeeds(board, [erase(PROGRAM_FILE)]))) return false;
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

async function checkStack(board: BoardConsole): Promise<void> {
  for (let attempt = 0; attempt < LINE_ATTEMPTS; attempt++)
    if (await board.evaluate(stackProbe(STACK_CALLS), GREETING_SECONDS)) return;
  throw new InputError(
    `The board did not manage ${STACK_CALLS} calls within calls, so its stack is too small for the meter. ` +
      "Build Espruino with a larger one: on an ESP32, raise ESP_STACK_SIZE in the board's file. Nothing was changed.",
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

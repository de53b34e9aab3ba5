// Whether a program may go on a board, from what the board says of itself.
import { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { FIRST_START_FILE } from "../espruino/main.js";
import { STATE_PREFIX } from "../espruino/storage-files.js";
import { STATE_REMEDY } from "../meter/state.js";
import { findBoard, WATCHDOG_SECONDS } from "./boards.js";
import type { FlashRecord } from "./flash-record.js";
import { checkFit } from "./needs.js";
import type { SavedProgram } from "./program-file.js";

export const STORAGE = 'require("Storage")';
export const PROGRAM_FILE = "hushmeter.js";
/** Names the meter whose state the board holds. */
export const OWNER_FILE = "hushmeter.owner";
export const BOOT_FILE = ".bootcde";
const BUILD_AGAIN = "Build it again from its bundle with `hushmeter firmware build`.";

export const boardInfoSchema = z.object({
  name: z.string(),
  version: z.string(),
  storageBytes: z.number(),
  blocks: z.number(),
  files: z.record(z.string(), z.number()),
  owner: z.string().optional(),
  firstStart: z.string().optional(),
});
export type BoardInfo = z.output<typeof boardInfoSchema>;

export const BOARD_INFO =
  "(function(s,e){var files={};s.list().forEach(function(n){files[n]=s.read(n).length});" +
  "return{name:e.BOARD,version:e.VERSION,storageBytes:e.STORAGE,blocks:process.memory().total,files:files," +
  `owner:s.read("${OWNER_FILE}"),firstStart:s.read("${FIRST_START_FILE}")}})(${STORAGE},process.env)`;

export const stateFilesOf = ({ files }: BoardInfo): string[] =>
  Object.keys(files).filter((name) => name.startsWith(STATE_PREFIX));

/** Throws unless the program can run on this board. */
export function checkBoard(boardInfo: BoardInfo, { label, code, version }: SavedProgram): void {
  if (!`${boardInfo.name}_`.startsWith(`${label.board}_`))
    throw new InputError(
      `The program is for ${label.board}, but this board is ${boardInfo.name}. Build it with --board.`,
    );
  const model = findBoard(label.board);
  if (version === 1 && model.watchdogSeconds < WATCHDOG_SECONDS)
    throw new InputError(`The program asks for a longer watchdog than ${model.name} has. ${BUILD_AGAIN}`);
  const leastVersion = version === 1 && code.includes(".setup(") ? model.uart.leastVersion : label.leastVersion;
  if (leastVersion && !isAtLeast(boardInfo.version, leastVersion)) {
    throw new InputError(
      `This board runs Espruino ${boardInfo.version}, and earlier builds than ${leastVersion} lose serial input. ` +
        `Install ${leastVersion} or later (a "cutting edge" build, or any release after ${leastVersion.split(".")[0]}).`,
    );
  }

  const isOurs = (name: string): boolean =>
    name.startsWith(STATE_PREFIX) || [PROGRAM_FILE, ".varimg", BOOT_FILE].includes(name);
  const otherBytes = Object.entries(boardInfo.files).reduce((sum, [name, size]) => sum + (isOurs(name) ? 0 : size), 0);
  checkFit(
    label,
    { name: "this board", storageBytes: boardInfo.storageBytes - otherBytes, blocks: boardInfo.blocks },
    `Erase other files from Storage. ${model.moreMemory ?? ""}`.trim(),
  );
}

/** `2v29.96` is 96 commits after the release `2v29`. A build with a name in place of that count is taken for the release. */
function isAtLeast(version: string, least: string): boolean {
  const rank = (text: string): number => {
    const [, major, minor, commits = 0] = /^(\d+)v(\d+)(?:\.(\d+)$)?/.exec(text) ?? [];
    return (Number(major) * 1e3 + Number(minor)) * 1e6 + Number(commits);
  };
  return rank(version) >= rank(least);
}

/** Whose state the board holds. Throws if the meter must not start afresh, or another's would be lost unasked. */
export function checkState(
  boardInfo: BoardInfo,
  { label, version }: SavedProgram,
  record: FlashRecord,
  replaceMeter: boolean,
): "own" | "foreign" | "none" {
  const hasState = stateFilesOf(boardInfo).length > 0;
  if (hasState && (boardInfo.owner ?? label.owner) === label.owner) return "own";
  if (!hasState && boardInfo.owner === label.owner && !unusedPermit(boardInfo, label.owner))
    throw new InputError(`${label.meter} has run on this board, but its state is gone. ${STATE_REMEDY}`);
  if (record.exists && record.permit() !== unusedPermit(boardInfo, label.owner)) {
    throw new InputError(
      `${label.meter} was flashed before, as ${record.file} records, and this board does not hold its state: ` +
        `it is another board, or its Storage was wiped. ${STATE_REMEDY}`,
    );
  }
  if (version === 1)
    throw new InputError(`This program could use a pad twice if it starts on a wiped board. ${BUILD_AGAIN}`);
  if (hasState && !replaceMeter) {
    throw new InputError(
      "The board holds the state of another meter, perhaps with undelivered readings. Flash that meter's firmware, " +
        "or add --replace-meter to erase its state; its bundle must then never be used again.",
    );
  }
  return hasState ? "foreign" : "none";
}

/** What a flashing that was broken off has left. The meter erases it before it takes a reading. */
export const unusedPermit = ({ firstStart }: BoardInfo, owner: string): string | undefined =>
  firstStart?.startsWith(`${owner} `) ? firstStart : undefined;

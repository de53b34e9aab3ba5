// What a meter needs of a board. docs/espruino.md says which figures are estimates.
import { InputError } from "../../shared/util/errors.js";
import { PAGE_SLOTS, RECORD_BYTES } from "../meter/state.js";
import type { MeterConfig } from "../meter/platform.js";
import type { BoardModel } from "./boards.js";

/** Storage's header and ours. */
const FILE_OVERHEAD_BYTES = 40;
/** Both copies of the state, the agreed keys, the boot code, and room to write before compacting. */
const FIXED_STATE_BYTES = 8 * 1024;
/** With 48 slots of random pads. */
const GRANT_BYTES = 1700;
/** An estimate for a microcontroller, whose blocks are half the size of those on Linux. */
const METER_BLOCKS = 6700;
const BLOCK_BYTES = 14;

/** Calls within calls that take more of the interpreter's stack than a meter does. A test on Espruino holds it to that. */
export const STACK_CALLS = 34;
/** True if the stack has that room. Otherwise the interpreter breaks it off. */
export const stackProbe = (calls: number): string => `(function f(n){return n?f(n-1):true})(${calls})`;

export interface Needs {
  /** The program, the state and a full outbox. */
  storageBytes: number;
  /** Null where the board has no limit. */
  blocks: number | null;
}

export function needsOf(config: Required<MeterConfig>, board: BoardModel, programBytes: number): Needs {
  const pages = Math.ceil((config.outboxDays * 24 * 60) / config.slotMinutes / PAGE_SLOTS);
  const outboxBytes = pages * (PAGE_SLOTS * RECORD_BYTES + FILE_OVERHEAD_BYTES);
  const storageBytes = programBytes + outboxBytes + config.maxGrants * GRANT_BYTES + FIXED_STATE_BYTES;
  // Compacting Storage holds one flash page in memory.
  const blocks = board.blocks === null ? null : METER_BLOCKS + Math.ceil(board.pageBytes / BLOCK_BYTES);
  return { storageBytes, blocks };
}

export const figure = (count: number): string => count.toLocaleString("en-US");

/** Throws unless the meter fits. */
export function checkFit(
  needs: Needs,
  board: Pick<BoardModel, "name" | "storageBytes" | "blocks">,
  remedy: string,
): void {
  const lacks: string[] = [];
  if (needs.storageBytes > board.storageBytes)
    lacks.push(`${figure(needs.storageBytes)} bytes of Storage, where it has ${figure(board.storageBytes)}`);
  if (board.blocks !== null && needs.blocks !== null && needs.blocks > board.blocks)
    lacks.push(`${figure(needs.blocks)} variable blocks, where it has ${figure(board.blocks)}`);
  if (lacks.length)
    throw new InputError(`This meter does not fit ${board.name}: it needs ${lacks.join(", and ")}. ${remedy}`);
}

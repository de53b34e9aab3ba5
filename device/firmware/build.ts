import { resolve } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { readMeterBundle } from "../../shared/market/bundles.js";
import { printResult } from "../../shared/node/print.js";
import { replaceFile } from "../../shared/node/state-folder.js";
import { findBoard } from "./boards.js";
import { meterProgram } from "./meter-program.js";
import { figure } from "./needs.js";
import type { BuildOptions } from "./options.js";
import { formatProgram } from "./program-file.js";
import { selfTestProgram } from "./self-test-program.js";

export async function buildCommand(options: BuildOptions): Promise<void> {
  const { out } = options;
  const print = (figures: object, lines: string[]): void =>
    printResult(options.json ? JSON.stringify({ file: out, ...figures }) : lines.join("\n"));

  if (options.selfTest) {
    const code = await selfTestProgram();
    save(out, `${code}\n`);
    return print({ programBytes: code.length }, [`Wrote the self-test to ${out}: ${figure(code.length)} bytes.`]);
  }
  if (options.bundle === undefined || options.board === undefined)
    throw new InputError("Give --bundle FILE and --board NAME for a meter, or --self-test.");
  if (resolve(out) === resolve(options.bundle)) throw new InputError("--out is the bundle. Choose another file.");
  const board = findBoard(options.board);
  const program = await meterProgram(readMeterBundle(options.bundle), board, options);
  save(out, formatProgram(program));

  const { meter, storageBytes, blocks } = program.label;
  const programBytes = program.code.length;
  const room = { boardStorageBytes: board.storageBytes, boardBlocks: board.blocks };
  print({ board: board.name, meter, programBytes, storageBytes, blocks, ...room }, [
    `Wrote ${meter} for ${board.name} to ${out}. It holds the meter's secret key: delete it once it is flashed.`,
    `program  ${figure(programBytes)} bytes`,
    `Storage  ${figure(storageBytes)} of ${figure(board.storageBytes)} bytes, with the state and a full outbox`,
    blocks === null || board.blocks === null
      ? "memory   taken from the system as needed"
      : `memory   an estimated ${figure(blocks)} of ${figure(board.blocks)} variable blocks`,
  ]);
}

function save(file: string, text: string): void {
  try {
    replaceFile(file, text);
  } catch (error) {
    throw new InputError(`${file} cannot be written (${(error as Error).message}). Check --out and its folder.`);
  }
}

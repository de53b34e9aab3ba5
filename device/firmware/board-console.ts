// A board's console, through the `espruino` package.
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../shared/util/errors.js";
import { crc32 } from "../../shared/links/serial/crc.js";
import { openPort, portProblem, type OpenPort } from "../../shared/links/serial/open-port.js";
import { connectTools, loadTools } from "./espruino-internals.js";

/** Ctrl-U. */
const CLEAR_LINE = "\x15";

export const textCrc32 = (text: string): number => crc32(Buffer.from(text, "latin1"));

export interface BoardConsole {
  /** The value of an expression. Undefined if it throws, arrives damaged and so is not run, or is not answered in time. */
  evaluate(expression: string, timeoutSeconds: number): Promise<unknown>;
  /** Breaks off the code that is running. */
  interrupt(): void;
  /** Expressions that store a file, piece by piece. */
  uploadExpressions(name: string, content: string): string[];
  close(): Promise<void>;
}

export async function openConsole(path: string, baudRate: number): Promise<BoardConsole> {
  const espruino = loadTools();
  let receive = (_bytes: ArrayBuffer): void => {};
  let port: OpenPort;
  try {
    port = await openPort({ path, baudRate }, (bytes) => receive(new Uint8Array(bytes).buffer));
  } catch (error) {
    throw new InputError(`Cannot open ${path}: ${portProblem(error)}.`);
  }
  const tools = await connectTools(
    espruino,
    path,
    (bytes) => port.write(bytes),
    (listener) => (receive = listener),
  );

  let sent = 0;
  return {
    async evaluate(expression, minTimeout) {
      const tag = ++sent;
      const guard = `function(s){try{if(E.CRC32(s)>>>0===${textCrc32(expression)})return[${tag},eval(s)]}catch(e){}return[${tag}]}`;
      tools.write(CLEAR_LINE);
      const answer = parse(await tools.execute(`(${guard})(${JSON.stringify(expression)})`, minTimeout));
      if (Array.isArray(answer) && answer[0] === tag) return answer[1] ?? undefined;
      // An answer to an earlier line: ours is let pass too, or every later one would be a line behind.
      if (answer !== undefined) await sleep(1000);
      return undefined;
    },
    // After a space, because on an empty line Ctrl-C asks Espruino for Linux to exit.
    interrupt: () => tools.write(" \x03"),
    uploadExpressions: tools.uploadExpressions,
    close: () => port.close(),
  };
}

function parse(json: string | undefined): unknown {
  try {
    return JSON.parse(json ?? "");
  } catch {
    return undefined;
  }
}

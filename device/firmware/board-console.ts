// A board's console, through the `espruino` package. Its entry point would also load Bluetooth, socket and WebRTC
// drivers and plug-ins that download files, so only its protocol is loaded, in a context that has no `require`.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { InputError } from "../../shared/util/errors.js";
import { crc32 } from "../../shared/links/serial/crc.js";
import { openPort, portProblem, type OpenPort } from "../../shared/links/serial/open-port.js";

const SCRIPTS = ["espruino.js", "core/utils.js", "core/serial.js"];
/** Ctrl-U. */
const CLEAR_LINE = "\x15";

export const textCrc32 = (text: string): number => crc32(Buffer.from(text, "latin1"));

interface Tools {
  Config: object;
  Core: {
    Config: object;
    Status: object;
    Terminal: object;
    Utils: {
      executeExpression(code: string, done: (json?: string) => void, options: { minTimeout: number }): void;
      getUploadFileCode(name: string, content: string): string;
    };
    Serial: {
      devices: object[];
      init(): void;
      open(path: string, opened: () => void): void;
      write(text: string, showStatus: boolean): void;
      setSlowWrite(slow: boolean, force: boolean): void;
    };
  };
}

export interface BoardConsole {
  /** The value of an expression. Undefined if it throws, arrives damaged and so is not run, or is not answered in time. */
  evaluate(expression: string, timeoutSeconds: number): Promise<unknown>;
  /** Breaks off the code that is running. */
  interrupt(): void;
  /** Expressions that store a file, piece by piece. */
  uploadExpressions(name: string, content: string): string[];
  close(): Promise<void>;
}

function loadTools(): Tools {
  const ignore = (): void => {};
  const silent = { log: ignore, warn: ignore, error: ignore };
  const timers = { setTimeout, clearTimeout, setInterval, clearInterval };
  const context = { console: silent, navigator: { userAgent: "node" }, ArrayBuffer, ...timers };
  for (const script of SCRIPTS) {
    let path: string;
    try {
      // A global Hushmeter does not see what was installed in the user's folder.
      const paths = [fileURLToPath(new URL(".", import.meta.url)), process.cwd()];
      path = createRequire(import.meta.url).resolve(`espruino/${script}`, { paths });
    } catch {
      throw new InputError(
        "Flashing needs the package espruino. In a folder of its own, run `npm install --prefix . espruino@0.1.67 --omit=optional`, and flash from there.",
      );
    }
    runInNewContext(readFileSync(path, "utf8"), context, path);
  }
  const tools = (context as unknown as { Espruino: Tools }).Espruino;
  // Each piece is answered before the next is sent, so the package need not wait after writes to Storage.
  tools.Config = { STORAGE_UPLOAD_METHOD: 1 };
  tools.Core.Config = { add: ignore };
  tools.Core.Status = { setStatus: ignore, incrementProgress: ignore };
  // Otherwise it sends Ctrl-C whenever a prompt takes half a second, which a busy meter's does.
  tools.Core.Terminal = { getTerminalLine: () => ">" };
  return tools;
}

export async function openConsole(path: string, baudRate: number): Promise<BoardConsole> {
  const { Serial, Utils } = loadTools().Core;
  let receive = (_bytes: ArrayBuffer): void => {};
  let port: OpenPort;
  try {
    port = await openPort({ path, baudRate }, (bytes) => receive(new Uint8Array(bytes).buffer));
  } catch (error) {
    throw new InputError(`Cannot open ${path}: ${portProblem(error)}.`);
  }
  Serial.devices.push({
    getPorts: (found: (ports: object[]) => void) => found([{ path }]),
    open(_path: string, opened: (info: object) => void, onData: typeof receive) {
      receive = onData;
      opened({});
    },
    write(text: string, written: () => void) {
      port.write(Buffer.from(text, "latin1"));
      written();
    },
  });
  Serial.init();
  await new Promise<void>((opened) => Serial.open(path, opened));
  Serial.setSlowWrite(false, true);

  let sent = 0;
  return {
    async evaluate(expression, minTimeout) {
      const tag = ++sent;
      const guard = `function(s){try{if(E.CRC32(s)>>>0===${textCrc32(expression)})return[${tag},eval(s)]}catch(e){}return[${tag}]}`;
      Serial.write(CLEAR_LINE, false);
      const answer = await new Promise((resolve) => {
        const line = `(${guard})(${JSON.stringify(expression)})`;
        Utils.executeExpression(line, (json) => resolve(parse(json)), { minTimeout });
      });
      if (Array.isArray(answer) && answer[0] === tag) return answer[1] ?? undefined;
      // An answer to an earlier line: ours is let pass too, or every later one would be a line behind.
      if (answer !== undefined) await sleep(1000);
      return undefined;
    },
    // After a space, because on an empty line Ctrl-C asks Espruino for Linux to exit.
    interrupt: () => Serial.write(" \x03", false),
    uploadExpressions: (name, content) => Utils.getUploadFileCode(name, content).split("\n"),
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

// All that is taken from inside the `espruino` package. Its entry point would also load Bluetooth, socket and WebRTC
// drivers and plug-ins that download files, so only its protocol is loaded, in a context that has no `require`.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { InputError } from "../../shared/util/errors.js";

const SCRIPTS = ["espruino.js", "core/utils.js", "core/serial.js"];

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

type Listener = (bytes: ArrayBuffer) => void;

export interface ConnectedTools {
  write(text: string): void;
  /** The expression's value as JSON, or undefined if the board does not answer in time. */
  execute(expression: string, timeoutSeconds: number): Promise<string | undefined>;
  uploadExpressions(name: string, content: string): string[];
}

export function loadTools(): Tools {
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

/** Gives the package a port that is open already, as its only device. */
export async function connectTools(
  { Core: { Serial, Utils } }: Tools,
  path: string,
  send: (bytes: Uint8Array) => void,
  listen: (listener: Listener) => void,
): Promise<ConnectedTools> {
  Serial.devices.push({
    getPorts: (found: (ports: object[]) => void) => found([{ path }]),
    open(_path: string, opened: (info: object) => void, onData: Listener) {
      listen(onData);
      opened({});
    },
    write(text: string, written: () => void) {
      send(Buffer.from(text, "latin1"));
      written();
    },
  });
  Serial.init();
  await new Promise<void>((opened) => Serial.open(path, opened));
  Serial.setSlowWrite(false, true);

  return {
    write: (text) => Serial.write(text, false),
    execute: (expression, minTimeout) =>
      new Promise((resolve) => Utils.executeExpression(expression, resolve, { minTimeout })),
    uploadExpressions: (name, content) => Utils.getUploadFileCode(name, content).split("\n"),
  };
}

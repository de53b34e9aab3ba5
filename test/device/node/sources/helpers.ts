import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { chooseSources } from "../../../../device/node/sources.js";
import { openSource } from "../../../../device/node/sources/source.js";
import { Log } from "../../../../device/runtime/log.js";
import { scratchFolder } from "../../../shared/node/scratch.js";

export const never = () => new AbortController().signal;

/** Listens on loopback until the test ends, and gives HOST:PORT. */
export async function serve(server) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void (sockets.forEach((socket) => socket.destroy()), server.close()));
  return `127.0.0.1:${server.address().port}`;
}

export function save(text, name = "file.yaml", folder = scratchFolder()) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

export function recorder() {
  const seen = [];
  const note = (what) => seen.push(what);
  return { seen, reading: ({ imported, exported }) => note([imported?.wh, exported?.wh]), fault: note, problem: note };
}

export const choose = (flags) => chooseSources({ protocol: "auto", utcOffset: "60", ...flags }, [{}]);

/** The source that `meter run` would open for these flags, without a meter behind it. */
export async function open(flags) {
  const heard = { ...recorder(), log: "" };
  const log = new Log((line) => (heard.log += `${line}\n`));
  const running = openSource((await choose(flags))[0], [{ log, observe: heard.reading }], log);
  onTestFinished(running.close);
  return Object.assign(heard, { tick: running.tick });
}

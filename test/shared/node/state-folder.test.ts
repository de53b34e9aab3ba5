import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { InputError } from "../../../shared/util/errors.js";
import { StateFolder } from "../../../shared/node/state-folder.js";
import { CLI } from "../../support/programs.js";
import { scratchFolder } from "./scratch.js";

const open = (path) => new StateFolder(path, "Do this.");

function filled() {
  const path = join(scratchFolder(), "new", "state");
  const folder = open(path);
  folder.write("a", Uint8Array.of(1));
  folder.write("a", Uint8Array.of(2, 3));
  folder.write("b", new Uint8Array(0));
  folder.write("gone", Uint8Array.of(4));
  folder.remove("gone");
  folder.remove("never");
  folder.close();
  return path;
}

test("files outlast the process, and only their owner may read them", () => {
  const path = filled();
  const folder = open(path);
  expect(["a", "b", "gone"].map((name) => folder.read(name)?.join())).toEqual(["2,3", "", undefined]);
  expect(fs.statSync(path).mode & 0o777).toBe(0o700);
  for (const file of fs.readdirSync(path)) expect(fs.statSync(join(path, file)).mode & 0o777).toBe(0o600);
  expect(() => folder.write("../a", Uint8Array.of(1))).toThrow("cannot name");
});

test("a write that was cut off leaves the old content", () => {
  const path = filled();
  fs.writeFileSync(join(path, "a.state.tmp"), "hushm");
  const folder = open(path);
  expect(folder.read("a").join()).toBe("2,3");
  folder.write("a", Uint8Array.of(9));
  expect(folder.read("a").join()).toBe("9");
});

test("every changed byte and every truncation is an error that names the file and the remedy", () => {
  const path = filled();
  const file = join(path, "a.state");
  const good = fs.readFileSync(file);
  for (let at = 0; at < good.length; at++) {
    for (const bad of [good.subarray(0, at), good.map((byte, i) => (i === at ? byte ^ 2 : byte))]) {
      fs.writeFileSync(file, bad);
      expect(() => open(path)).toThrow(/a\.state .*is damaged\. Do this\./);
    }
  }
  fs.copyFileSync(join(path, "b.state"), file);
  expect(() => open(path)).toThrow("is damaged");
});

test.each(["a.state", "index"])("a missing %s is an error", (file) => {
  const path = filled();
  fs.rmSync(join(path, file));
  expect(() => open(path)).toThrow(`${file} is missing. Do this.`);
});

test("a path that is a file is refused", () => {
  expect(() => open(join(filled(), "index"))).toThrow(InputError);
});

test("one process holds a folder at a time, and a killed one does not keep it", async () => {
  const path = filled();
  const script = `const { StateFolder } = await import(process.argv[1]);
    new StateFolder(process.argv[2], ""); console.log(); process.stdin.resume();`;
  const module = join(CLI, "../shared/node/state-folder.js");
  const child = spawn(process.execPath, ["--input-type=module", "-e", script, module, path]);
  await once(child.stdout, "data");
  expect(() => open(path)).toThrow(`in use by process ${child.pid}`);
  child.kill("SIGKILL");
  await once(child, "exit");
  // As after a reboot, when another program has the old process id.
  fs.writeFileSync(join(path, `lock-${process.ppid}-1-earlier`), "");
  open(path);
  expect(() => open(path)).toThrow("in use");
}, 30_000);

// Programs that run beside a test, and what a server among them needs.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { findProgram } from "./programs.js";
import { scratchFolder } from "../shared/node/scratch.js";
import { until } from "./until.js";

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** A self-signed certificate for 127.0.0.1, left in the folder as broker.pem and broker.key. */
export function makeCertificate(folder = scratchFolder()) {
  const request = "req -x509 -newkey ed25519 -nodes -days 2 -subj /CN=broker -addext subjectAltName=IP:127.0.0.1";
  const files = "-keyout broker.key -out broker.pem";
  execFileSync("openssl", `${request} ${files}`.split(" "), { cwd: folder, stdio: "ignore" });
  const [cert, key] = ["broker.pem", "broker.key"].map((name) => readFileSync(join(folder, name), "utf8"));
  return { cert, key };
}

/** A program that is killed when the test ends. `log` is its standard error. */
export function startProgram(program, args, env = {}) {
  const running = launch(program, args, env);
  onTestFinished(async () => void (await running.stop()));
  return running;
}

/** Likewise, for one that says when it is ready, and may be started again. `log` is that of its latest start. */
export function service(program, args, readyText, env = {}) {
  let latest;
  const running = {
    get log() {
      return latest?.log ?? "";
    },
    says: (text) => until(() => expect(running.log, args.join(" ")).toMatch(text)),
    async start() {
      latest = launch(program, args, env);
      const { child } = latest;
      await until(() => expect(child.exitCode !== null || running.log.includes(readyText), running.log).toBe(true));
      expect(child.exitCode, running.log).toBe(null);
      return running;
    },
    signal: (signal) => latest.child.kill(signal),
    stop: (signal?) => latest?.stop(signal),
  };
  onTestFinished(async () => void (await running.stop()));
  return running;
}

export const mosquitto = (config) => service(findProgram("mosquitto"), ["-c", config], " running");

function launch(program, args, env) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", "ignore", "pipe"] });
  const running = {
    child,
    log: "",
    exited: once(child, "close").then(([status]) => status),
    says: (text) => until(() => expect(running.log).toMatch(text)),
    stop(signal = "SIGKILL") {
      child.kill(signal);
      return running.exited;
    },
  };
  child.stderr.on("data", (bytes) => (running.log += bytes));
  return running;
}

// The resident memory of a real `meter run` process over a simulated year. Needs Linux, socat and openssl.
import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createServer } from "node:tls";
import { fileURLToPath } from "node:url";
import { Aedes } from "aedes";
import { AUTHORITY } from "../../shared/market/address.js";
import { frameTopic } from "../../shared/links/mqtt.js";
import { writeMeterBundle, type MeterBundle } from "../../shared/market/bundles.js";
import { packageFile } from "../../shared/util/package-file.js";
import { writeP1 } from "../rig/telegrams/p1.js";
import { createMeterPeers, METER } from "./meter-peers.js";
import { FIRST_SLOT, SLOT_MS } from "./workload.js";

const DAY_SLOTS = 48;
const DAY_MINUTES = 1440;
const GRANT_DAYS = 30;
const LONGEST_WAIT_MS = 300_000;

/** In units of 10^6 bytes. */
export interface MemoryFigures {
  peakMb: number;
  /** After each 30 days, and after the last. */
  residentMb: number[];
  stateFiles: number;
}

/** A P1 telegram for each minute goes in on a pseudo-terminal, and frames come out over MQTT with TLS. */
export async function measureMeterMemory(days = 365, compare: MeterBundle["compare"] = "mpc"): Promise<MemoryFigures> {
  const folder = mkdtempSync(join(tmpdir(), "hushmeter-bench-"));
  const path = (name: string): string => join(folder, name);
  const request = "req -x509 -newkey ed25519 -nodes -subj /CN=bench -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-keyout", path("key"), "-out", path("cert")], { stdio: "ignore" });
  const ca = readFileSync(path("cert"), "utf8");

  const peers = createMeterPeers(compare);
  const progress = new EventEmitter();
  const reached = (event: string): Promise<unknown> =>
    once(progress, event, { signal: AbortSignal.timeout(LONGEST_WAIT_MS) });
  const broker = await Aedes.createBroker();
  const send = (from: string, frame: Uint8Array): void => {
    const packet = { topic: frameTopic(peers.bundle.market, METER, from), payload: Buffer.from(frame) };
    broker.publish({ ...packet, cmd: "publish", qos: 0, dup: false, retain: false }, () => {});
  };
  broker.on("subscribe", () => progress.emit("subscribed"));
  broker.on("publish", (packet, client) => {
    if (!client) return;
    const { header, receipt } = peers.answer(packet.payload as Buffer);
    if (header.to !== AUTHORITY) send(header.to, receipt);
    progress.emit(`${header.kind} ${header.slot}`);
  });
  const server = createServer({ key: readFileSync(path("key")), cert: ca }, (socket) =>
    broker.handle(socket.setNoDelay()),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `mqtts://127.0.0.1:${(server.address() as AddressInfo).port}`;
  writeMeterBundle(path("meter.json"), { ...peers.bundle, broker: { url, ca } });

  const cable = spawn("socat", ["-u", "-", `pty,raw,echo=0,link=${path("port")}`]);
  const flags = [
    "--bundle",
    path("meter.json"),
    "--state",
    path("state"),
    "--port",
    path("port"),
    "--time",
    "telegram",
  ];
  const meter = spawn(process.execPath, [packageFile("dist/cli.js"), "meter", "run", ...flags]);
  meter.stderr.on("data", (text: Buffer) => text.includes(": open") && progress.emit("open"));
  try {
    await Promise.all([reached("open"), reached("subscribed")]);
    const residentMb: number[] = [];
    for (let day = 0; day < days; day++) {
      const slot = FIRST_SLOT + day * DAY_SLOTS;
      if (day % GRANT_DAYS === 0) send(AUTHORITY, peers.grant(slot, slot + GRANT_DAYS * DAY_SLOTS));
      cable.stdin.write(telegramsOf(day));
      await reached(`reading ${slot + DAY_SLOTS - 1}`);
      if ((day + 1) % GRANT_DAYS === 0 || day + 1 === days) residentMb.push(memoryMb(meter, "VmRSS"));
    }
    return { peakMb: memoryMb(meter, "VmHWM"), residentMb, stateFiles: readdirSync(path("state")).length };
  } finally {
    await Promise.all([meter, cable].map((child) => child.kill("SIGKILL") && once(child, "close")));
    broker.close();
    server.close();
    rmSync(folder, { recursive: true });
  }
}

function telegramsOf(day: number): Buffer {
  const minutes = Array.from({ length: DAY_MINUTES + 1 }, (_, minute) => day * DAY_MINUTES + minute);
  const telegram = (minute: number): Uint8Array =>
    writeP1({ importWh: 7 * minute, exportWh: 3 * minute, timeMs: FIRST_SLOT * SLOT_MS + minute * 60_000 });
  return Buffer.concat(minutes.map(telegram));
}

function memoryMb(child: ChildProcess, field: string): number {
  const kibibytes = new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))![1];
  return Math.round((Number(kibibytes) * 1024) / 1e5) / 10;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const compare = process.argv[3] === "fhipe" ? "fhipe" : "mpc";
  console.log({
    node: process.version,
    compare,
    ...(await measureMeterMemory(Number(process.argv[2] ?? 365), compare)),
  });
}

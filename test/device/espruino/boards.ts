// Runs built firmware on Duktape, or on the Espruino for Linux that ESPRUINO names, behind one interface.
import { execFile, execFileSync, spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, readSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { StringDecoder } from "node:string_decoder";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished, test } from "vitest";
import { FIRST_START_FILE } from "../../../device/espruino/main.js";
import { findBoard } from "../../../device/firmware/boards.js";
import { Entry } from "../../../device/firmware/compile.js";
import { readProgram } from "../../../device/firmware/program-file.js";
import { writeMeterBundle } from "../../../shared/market/bundles.js";
import { CLI, testWith } from "../../support/programs.js";

export const ESPRUINO = process.env.ESPRUINO && resolve(process.env.ESPRUINO);
const LONG_MS = 3_600_000;
const RESEND_MS = 5000;
/** A build takes seconds, and several tests run the same one. */
const BUILT = new Map();

export function hushmeter(...args): Promise<{ status; stdout; stderr }> {
  return new Promise((done) =>
    execFile(process.execPath, [CLI, ...args], (error, stdout, stderr) =>
      done({ status: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "hushmeter-board-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Emits "uplink" with the bytes that the firmware sends. Stops when the test ends. */
class Board extends EventEmitter {
  folder = scratchFolder();
  /** All that the console has printed. */
  log = "";
  children = new Set();
  answers = new Map();
  asked = 0;
  builds = 0;

  constructor() {
    super();
    onTestFinished(() => Promise.all([...this.children].map(stop)));
  }

  spawn(program, args) {
    const child = spawn(program, args, { cwd: this.folder });
    this.children.add(child);
    child.on("exit", () => this.children.delete(child));
    child.stdin.on("error", () => {});
    return child;
  }

  startInterpreter(program, args) {
    let rest = "";
    this.interpreter = this.spawn(program, args);
    const decoder = new StringDecoder();
    const read = (bytes) => {
      const lines = (rest + decoder.write(bytes)).split(/\r?\n/);
      rest = lines.pop();
      for (const line of lines) {
        const [, channel, content] = /@([\w-]+) (.*)$/.exec(line) ?? [];
        if (channel)
          (this.answers.get(channel) ?? ((text) => this.emit(channel, Buffer.from(text, "base64"))))(content);
        else if (!/^(duk> |>)*(= undefined)?$/.test(line)) this.log += `${line}\n`;
      }
    };
    this.interpreter.stdout.on("data", read);
    this.interpreter.stderr.on("data", read);
  }

  /** The value of an expression on the console, as JSON gives it. On Espruino it may be evaluated more than once. */
  async evaluate(expression) {
    const id = String(this.asked++);
    const answer = `try{r={value:${expression}}}catch(e){r={error:""+e}}print("\\n@"+"${id} "+JSON.stringify(r))`;
    const { interpreter } = this;
    let json;
    let wake;
    const died = () => wake();
    interpreter.once("exit", died);
    this.answers.set(id, (text) => wake((json = text)));
    for (let attempt = 1; ; attempt++) {
      interpreter.stdin.write(`${this.linePrefix}(function(r){${answer}})()\n`);
      const timer = this.losesInput && setTimeout(() => wake(), RESEND_MS);
      await new Promise((done) => (wake = done));
      clearTimeout(timer);
      if (!this.children.has(interpreter)) throw new Error(`The interpreter stopped:\n${this.log}`);
      const { value, error } = JSON.parse(json ?? '{"error": "no answer"}');
      if (error && this.losesInput && attempt < 10) continue;
      interpreter.off("exit", died);
      if (error) throw new Error(`${expression}: ${error}\n${this.log}`);
      return value;
    }
  }

  status() {
    return this.evaluate("hushmeter.status()");
  }

  /**
   * Lets the board run until the condition holds, calling `again` now and then to repeat input that it may have lost.
   * An error in the firmware fails the test, unless it is `expectedError`.
   */
  async until(condition, again = () => {}) {
    for (let startMs = Date.now(), sentMs = startMs; ; await this.pass()) {
      const status = await this.status();
      if (await condition(status)) return status;
      if ((status.error && status.error !== this.expectedError) || Date.now() - startMs > this.patienceMs)
        throw new Error(`The firmware is stuck: ${JSON.stringify(status)}\n${this.log.slice(-2000)}`);
      if (this.losesInput && Date.now() - sentMs > RESEND_MS) {
        sentMs = Date.now();
        again();
      }
    }
  }

  /** Builds through the command line, for this board's ports unless the flags name others. */
  async build(bundle, ...flags) {
    const [bundleFile, file] = ["json", "js"].map((type) => join(this.folder, `meter-${this.builds}.${type}`));
    this.builds++;
    writeMeterBundle(bundleFile, bundle);
    const given = (...names) => names.some((name) => flags.includes(name));
    const port = given("--s0-import", "--s0-export") ? [] : ["--port", this.ports.meter];
    const uplink = given("--broker") ? [] : ["--uplink", this.ports.uplink];
    const common = ["--bundle", bundleFile, "--board", this.model, "--out", file, "--json"];
    const key = JSON.stringify([bundle, this.model, port, uplink, flags]);
    if (!BUILT.has(key)) {
      const { status, stdout, stderr } = await hushmeter("firmware", "build", ...common, ...port, ...uplink, ...flags);
      if (status !== 0) throw new Error(stderr);
      BUILT.set(key, { figures: JSON.parse(stdout), text: readFileSync(file) });
    }
    const { figures, text } = BUILT.get(key);
    writeFileSync(file, text);
    return { ...figures, file };
  }

  /** Sends a telegram, and waits until the firmware has read it. */
  async play(telegram) {
    const before = (await this.status()).counters.reading ?? 0;
    const send = () => this.write("meter", telegram);
    send();
    await this.until(({ counters }) => counters.reading > before, send);
  }
}

async function stop(child) {
  if (child.kill("SIGKILL")) await once(child, "exit");
}

/** The board that `model` names, as far as the firmware can tell. Its time moves only in `pass`. */
export class DuktapeBoard extends Board {
  model = "ESP32";
  ports = { meter: "Serial2", uplink: "Serial3" };
  devices = this.ports;
  linePrefix = "";
  patienceMs = 300_000;
  files = {};

  static async open() {
    const board = new DuktapeBoard();
    for (const device of ["Serial1", "Serial2", "Serial3"]) board.on(device, (bytes) => board.emit("uplink", bytes));
    board.on("dial", (json) => board.dial(JSON.parse(json)));
    board.on("socket", (bytes) => board.socket.write(bytes));
    board.on("hang-up", () => board.socket.destroy());
    onTestFinished(() => void board.socket?.destroy());
    return board;
  }

  /** Only LINUX is given fhipe. The paths are never opened. */
  becomeLinux() {
    this.model = "LINUX";
    this.ports = { meter: join(this.folder, "meter"), uplink: join(this.folder, "uplink") };
    this.devices = { meter: "Serial1", uplink: "Serial2" };
  }

  becomePico2() {
    this.model = "RP2350_PICO2";
    this.devices = this.ports = { meter: "Serial2", uplink: "Serial1" };
  }

  /** Loses all of Storage, and is flashed again from a computer that knows nothing of the first time. */
  async wipeAndFlash(file) {
    await stop(this.interpreter);
    this.interpreter = undefined;
    this.files = { [FIRST_START_FILE]: `${readProgram(file).label.owner} 2000` };
    await this.powerCycle();
  }

  /** Keeps Storage, as flashing does. */
  async install(file) {
    if (!this.file) this.files[FIRST_START_FILE] = `${readProgram(file).label.owner} 1000`;
    this.file = file;
    await this.powerCycle();
  }

  async powerCycle() {
    if (this.interpreter) {
      this.files = await this.evaluate("host.files");
      await stop(this.interpreter);
    }
    this.socket?.removeAllListeners("close").destroy();
    writeFileSync(join(this.folder, "espruino.js"), await emulation());
    const world = JSON.stringify([this.files, findBoard(this.model)]);
    writeFileSync(join(this.folder, "storage.js"), `emulateEspruino.apply(null,${world})`);
    this.startInterpreter("duk", ["-i", "espruino.js", "storage.js", this.file]);
    await this.pass();
  }

  write(port, bytes) {
    return this.tell(`receive("${this.devices[port] ?? port}","${Buffer.from(bytes).toString("base64")}")`);
  }

  async pass(durationMs = 250) {
    await this.evaluate(`advance(${durationMs})`);
    if (this.socket) await sleep(2);
  }

  /** Like `evaluate`, for callers that may outlive the interpreter. */
  tell(statement) {
    this.interpreter.stdin.write(`void ${statement}\n`);
  }

  dial({ host, port }) {
    if (host !== "127.0.0.1") throw new Error("A test's broker is on loopback");
    this.socket = connect(port, host, () => this.tell('fire("socket.open")'));
    this.socket.on("data", (bytes) => this.write("socket", bytes));
    this.socket.on("error", () => {}).on("close", () => this.tell('fire("socket.close")'));
  }
}

let emulationCode;
function emulation() {
  const entry = new Entry();
  const name = entry.use("emulateEspruino", "test/device/espruino/emulation.js").text;
  return (emulationCode ??= entry.compile({ text: `new Function("return this")().${name}=${name}` }));
}

/** Field 39 of the process's status: a core that it is allowed. */
const currentCore = () => readFileSync("/proc/self/stat", "utf8").split(") ").at(-1).split(" ")[36];

/** The real interpreter. Its two UARTs and its console are pseudo-terminals, and its flash is a file. */
export class EspruinoBoard extends Board {
  model = "LINUX";
  ports = { meter: join(this.folder, "meter"), uplink: join(this.folder, "uplink") };
  consolePort = join(this.folder, "console");
  /** Clears what is left of a damaged line, and switches the echo off. */
  linePrefix = "\x15\x10";
  /** Its input thread fills a queue without a lock, so characters may be lost even on one core. */
  losesInput = true;
  patienceMs = 1_500_000;
  lines = {};
  records = join(this.folder, "records");
  flashFile = join(this.folder, "espruino.flash");

  static async open() {
    const board = new EspruinoBoard();
    for (const [name, path] of Object.entries(board.ports)) board.lines[name] = await board.terminal(path);
    board.lines.uplink.stdout.on("data", (bytes) => board.emit("uplink", bytes));
    await board.powerCycle();
    return board;
  }

  async terminal(path) {
    const socat = this.spawn("socat", [`PTY,link=${path},raw,echo=0`, "STDIO"]);
    while (!existsSync(path)) await sleep(10);
    return socat;
  }

  /** Runs `firmware flash`. `garble` may change what the board receives. */
  async flash(file, flags = [], garble = (bytes) => bytes) {
    rmSync(this.consolePort, { force: true });
    const cable = await this.terminal(this.consolePort);
    const relay = (bytes) => cable.stdin.write(bytes);
    cable.stdout.on("data", (bytes) => this.interpreter.stdin.write(garble(bytes)));
    this.interpreter.stdout.on("data", relay);
    const places = ["--port", this.consolePort, "--file", file, "--records", this.records];
    const result = await hushmeter("firmware", "flash", ...places, ...flags);
    this.interpreter.stdout.off("data", relay);
    await stop(cable);
    return result;
  }

  async install(file) {
    const { status, stderr } = await this.flash(file);
    if (status !== 0) throw new Error(stderr + this.log);
  }

  /** Loses all of Storage, and is flashed again from a computer that knows nothing of the first time. */
  async wipeAndFlash(file) {
    await this.powerCycle(() => [this.flashFile, this.records].forEach((path) => rmSync(path, { recursive: true })));
    await this.install(file);
  }

  async powerCycle(whileOff = () => {}) {
    if (this.interpreter) await stop(this.interpreter);
    whileOff();
    // On two cores its threads race for the input queue, which then replays old input for ever. On one, as batch
    // threads, neither cuts in on the other when it wakes.
    this.startInterpreter("taskset", ["-c", currentCore(), "chrt", "--batch", "0", ESPRUINO]);
    await this.evaluate("1");
    await this.pass();
  }

  /** Runs a statement, and loses power at its first write to flash at `offset` or beyond: the kernel ends it there. */
  async cutPowerAt(offset, statement) {
    const { interpreter } = this;
    execFileSync("prlimit", [`--pid=${interpreter.pid}`, `--fsize=${offset}`, "--core=0"]);
    await this.evaluate(statement).catch(() => {});
    if (interpreter.signalCode !== "SIGXFSZ") throw new Error(`${statement} wrote nothing past ${offset}\n${this.log}`);
  }

  write(port, bytes) {
    this.lines[port].stdin.write(bytes);
  }

  pass(durationMs = 250) {
    return sleep(durationMs);
  }

  /** The most that the interpreter's stack has held: all beyond it is still zero. */
  peakStackBytes() {
    const proc = `/proc/${this.interpreter.pid}`;
    const [, low, high] = /^(\w+)-(\w+) .*\[stack\]$/m.exec(readFileSync(`${proc}/maps`, "utf8"));
    const stack = Buffer.alloc(parseInt(high, 16) - parseInt(low, 16));
    const memory = openSync(`${proc}/mem`, "r");
    readSync(memory, stack, 0, stack.length, BigInt(`0x${low}`));
    closeSync(memory);
    return stack.length - stack.findIndex(Boolean);
  }

  /** The interpreter's own processor time so far. */
  cpuMs() {
    return Number(readFileSync(`/proc/${this.interpreter.pid}/schedstat`, "utf8").split(" ")[0]) / 1e6;
  }
}

export function testOnDuktape(name, run) {
  testWith(["duk"], `${name}, on Duktape`, async () => run(await DuktapeBoard.open()), LONG_MS);
}

export function testOnEspruino(name, run) {
  if (!ESPRUINO) return test.skip(`${name}, on Espruino (needs ESPRUINO)`, () => {});
  const programs = ["socat", "prlimit", "taskset", "chrt"];
  testWith(programs, `${name}, on Espruino`, async () => run(await EspruinoBoard.open()), LONG_MS);
}

export function testOnBoards(name, run) {
  testOnDuktape(name, run);
  testOnEspruino(name, run);
}

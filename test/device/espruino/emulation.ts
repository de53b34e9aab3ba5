// Runs inside Duktape: the part of Espruino's library that the meter uses, on a virtual clock and within
// the limits of a board's profile.
import { crc32 } from "../../../shared/links/serial/crc.js";
import { plainConvolve } from "../../../shared/portable/limbs.js";
import { sha256 } from "../../../shared/portable/sha256.js";

declare const Duktape, print;

const toText = (bytes) => Array.prototype.map.call(bytes, (byte) => String.fromCharCode(byte)).join("");
const toBytes = (text) => new Uint8Array(text.split("").map((character) => character.charCodeAt(0)));
const emit = (channel, bytes) => print("\n@" + channel + " " + Duktape.enc("base64", bytes));

export function emulateEspruino(files, profile) {
  const global = new Function("return this")();
  const timers = [];
  const listeners = {};
  const host = {
    files,
    fragmented: false,
    lostBytes: 0,
    watchdogMs: 0,
    nowMs: 0,
    storageFull: false,
    errorFlags: [],
    calls: [],
    kickedMs: 0,
    longestUnkickedMs: 0,
  };
  const wifi = { status: "off", ssid: undefined, callsBack: true };
  /** By UART: its rate, the bytes still on their way, and the time at which the first of those began. */
  const lines = {};
  const record = (name) => (a, b) => void host.calls.push([name, a, b]);
  const fire = (name, value?) => listeners[name] && listeners[name](value);
  const schedule = (run, delayMs, periodMs) => timers.push({ run, atMs: host.nowMs + delayMs, periodMs });

  const modules = {
    crypto: { SHA256: (message) => (host.fragmented ? undefined : sha256(message).buffer) },
    Storage: {
      read: (name) => files[name],
      erase: (name) => delete files[name],
      write(name, bytes) {
        if (name.length > 28) throw new Error("Invalid filename");
        delete files[name];
        if (host.storageFull) throw new Error("Unable to find or create file");
        files[name] = toText(bytes);
      },
    },
    Wifi: {
      connect(ssid, options, done) {
        record("Wifi.connect")(ssid, options);
        // As on 2v29, a board that is joined already does not call back.
        if (wifi.status === "connected") return;
        const join = () => {
          wifi.status = "connected";
          wifi.ssid = ssid;
          if (wifi.callsBack) done();
        };
        schedule(join, 100, 0);
      },
      getDetails: () => wifi,
    },
    net: {
      connect(address, connected) {
        listeners["socket.open"] = connected;
        emit("dial", toBytes(JSON.stringify(address)));
        return {
          on: (event, listener) => (listeners["socket." + event] = listener),
          write: (text) => emit("socket", toBytes(text)),
          end: () => emit("hang-up", new Uint8Array(1)),
        };
      },
    },
  };

  ["Serial1", "Serial2", "Serial3"].forEach((name) => {
    global[name] = {
      setup(baudRate, options) {
        record(name + ".setup")(baudRate, options);
        lines[name] = { baudRate, text: "", startMs: 0 };
      },
      on: (event, listener) => (listeners[name + "." + event] = listener),
      write: (bytes) => emit(name, bytes),
    };
  });
  global.global = global;
  global.console = { log: print };
  global.require = (name) => modules[name];
  global.atob = (text) => toText(new Uint8Array(Duktape.dec("base64", text)));
  global.setTimeout = (run, delayMs) => schedule(run, delayMs, 0);
  global.setInterval = (run, periodMs) => schedule(run, periodMs, periodMs);
  global.load = record("load");
  global.pinMode = record("pinMode");
  global.setWatch = (listener, pin) => (listeners[pin] = listener);
  // Work takes time: a millisecond for each look at the clock.
  Date.now = () => host.nowMs++;
  global.E = {
    CRC32: crc32,
    convolve: plainConvolve,
    toUint8Array: toBytes,
    toString: toText,
    setConsole: record("setConsole"),
    enableWatchdog(seconds, kickWhenIdle) {
      if (seconds > profile.watchdogSeconds) throw new Error("Maximum watchdog timeout exceeded");
      record("enableWatchdog")(seconds, kickWhenIdle);
      host.watchdogMs = seconds * 1000;
      host.kickedMs = host.nowMs;
    },
    reboot: record("reboot"),
    getErrorFlags: () => host.errorFlags.splice(0, 9),
    kickWatchdog() {
      host.longestUnkickedMs = Math.max(host.longestUnkickedMs, host.nowMs - host.kickedMs);
      host.kickedMs = host.nowMs;
    },
  };

  /** Hands over what has arrived since the last look, as far as the board could hold it. True if more is to come. */
  function poll(name) {
    const line = lines[name];
    const byteMs = 10_000 / line.baudRate;
    const arrived = line.text.substr(0, Math.floor((host.nowMs - line.startMs) / byteMs));
    line.text = line.text.substr(arrived.length);
    line.startMs += arrived.length * byteMs;
    const held = arrived.substr(0, profile.uart.bufferBytes);
    host.lostBytes += arrived.length - held.length;
    for (let at = 0; at < held.length; at += 64) fire(name + ".data", held.substr(at, 64));
    return line.text.length > 0;
  }

  global.host = host;
  global.wifi = wifi;
  global.lines = lines;
  global.fire = fire;
  global.receive = (name, base64) => {
    const text = global.atob(base64);
    const line = lines[name];
    if (!line) for (let at = 0; at < text.length; at += 50) fire(name + ".data", text.substr(at, 50));
    if (line && !line.text) line.startMs = host.nowMs;
    if (line) line.text += text;
  };
  global.advance = (durationMs) => {
    const endMs = host.nowMs + durationMs;
    while (host.nowMs < endMs) {
      if (host.watchdogMs && host.nowMs - host.kickedMs > host.watchdogMs) throw new Error("The watchdog has bitten");
      const receiving = Object.keys(lines).filter(poll).length > 0;
      const wakeMs = Math.min(endMs, receiving ? host.nowMs + (profile.uart.pollMs || 1) : endMs);
      const timer = timers.sort((a, b) => a.atMs - b.atMs)[0];
      host.nowMs = Math.max(host.nowMs, Math.min(wakeMs, timer ? timer.atMs : wakeMs));
      if (!timer || timer.atMs > host.nowMs) continue;
      timers.shift();
      if (timer.periodMs) schedule(timer.run, timer.periodMs, timer.periodMs);
      timer.run();
    }
  };
}

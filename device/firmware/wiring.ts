// Turns the flags of `firmware build` into the meter's port and uplink, taking in only the modules that they need.
import { toHex } from "../../shared/util/bytes.js";
import { digest } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import { meterAddress } from "../../shared/market/address.js";
import { frameTopic } from "../../shared/links/mqtt.js";
import { isBrokerUrl, type MeterBundle } from "../../shared/market/bundles.js";
import { brokerPort } from "../../shared/node/hosts.js";
import type { MqttSettings } from "../espruino/mqtt-uplink.js";
import type { PulsePins } from "../espruino/pulse-port.js";
import type { Uart } from "../espruino/uart.js";
import { baudRate } from "../../shared/node/flags.js";
import { pulseRate, readerSettings } from "../node/reader-settings.js";
import { readSavedText } from "../node/saved-file.js";
import { fastestBaud, type BoardModel } from "./boards.js";
import type { Code, Entry } from "./compile.js";
import type { BuildOptions } from "./options.js";

/** The longest frame that a meter receives is a grant of 48 slots' random pads. */
const MAX_FRAME_BYTES = 2048;
const PIN = /^[A-H]\d{1,2}$/;
const UART_MODULE = "device/espruino/uart.js";

export class Wiring {
  /** Each UART, pin and path in use, with the flag that took it. */
  private readonly taken = new Map<string, string>();

  /** Of Espruino, for what has been wired so far. */
  leastVersion: string | undefined;

  constructor(
    private readonly entry: Entry,
    private readonly board: BoardModel,
    private readonly options: BuildOptions,
  ) {
    this.taken.set(board.console, "the console");
  }

  get countsPulses(): boolean {
    return this.options.s0Import !== undefined || this.options.s0Export !== undefined;
  }

  port(): Code {
    const { entry, options } = this;
    if (this.countsPulses) return this.pulsePort();
    if (options.pulsesPerKwh !== undefined) throw new InputError("--pulses-per-kwh needs --s0-import or --s0-export.");
    const isSml = options.protocol === "sml";
    const baud = baudRate("--baud", options.baud ?? (isSml ? "9600" : "115200"));
    const uart = this.uart("--port", options.port ?? this.board.meterPort, "Serial1", baud);
    if (options.format === "7E1") Object.assign(uart.options, { bytesize: 7, parity: "e" });
    const reader = isSml
      ? entry.use("createSmlReader", "device/readers/sml.js")
      : entry.use("createP1Reader", "device/readers/p1.js");
    const { standardOffsetMinutes } = readerSettings(options);
    return entry.call("uartPort", UART_MODULE, uart, reader, { standardOffsetMinutes });
  }

  uplink(bundle: MeterBundle): Code {
    const { entry, options } = this;
    if (options.wifi === undefined && options.wifiPasswordFile !== undefined)
      throw new InputError("--wifi-password-file needs --wifi, the network's name.");
    if (options.broker !== undefined)
      return entry.call("mqttUplink", "device/espruino/mqtt-uplink.js", this.mqtt(bundle), MAX_FRAME_BYTES);
    if (options.wifi !== undefined) throw new InputError("--wifi is for MQTT. Add --broker.");
    const baud = baudRate("--uplink-baud", options.uplinkBaud);
    const uart = this.uart("--uplink", options.uplink ?? this.board.uplinkPort, "Serial2", baud);
    return entry.call("serialUplink", UART_MODULE, uart, meterAddress(bundle.household), MAX_FRAME_BYTES);
  }

  private pulsePort(): Code {
    const { s0Import, s0Export } = this.options;
    const pulsesPerKwh = pulseRate(this.options);
    const pins: PulsePins = {
      importPin: this.pin("--s0-import", s0Import),
      exportPin: this.pin("--s0-export", s0Export),
      pulsesPerKwh,
    };
    return this.entry.call("pulsePort", "device/espruino/pulse-port.js", pins);
  }

  private mqtt(bundle: MeterBundle): MqttSettings {
    const { board, options } = this;
    if (board.network === "none") throw new InputError(`${board.name} has no network. Use --uplink, not --broker.`);
    const text = options.broker === true ? bundle.broker?.url : options.broker;
    if (text === undefined) throw new InputError("The bundle names no broker. Give --broker mqtt://HOST:PORT.");
    const url = isBrokerUrl(text) ? new URL(text) : undefined;
    if (url?.protocol !== "mqtt:" || url.username || url.password) {
      throw new InputError(
        "A board speaks plain MQTT only, with the bundle's login. Give --broker mqtt://HOST:PORT on a network " +
          "that you trust with that login; the frames themselves are sealed.",
      );
    }
    const self = meterAddress(bundle.household);
    const { username, password } = bundle.broker ?? {};
    return {
      host: url.hostname,
      port: brokerPort(url),
      // Not one that can be guessed: Mosquitto lets any login end a connection by taking its id.
      clientId: toHex(digest("hushmeter/1/client-id", bundle.secretKey).subarray(0, 11)),
      inbox: frameTopic(bundle.market, self, "+"),
      outbox: frameTopic(bundle.market, "+", self),
      username: username ? Buffer.from(username) : undefined,
      password: password ? Buffer.from(password) : undefined,
      wifi: this.wifi(),
    };
  }

  private wifi(): MqttSettings["wifi"] {
    const { wifi, wifiPasswordFile } = this.options;
    if (wifi === undefined) return undefined;
    if (this.board.network !== "wifi") throw new InputError(`${this.board.name} joins no Wi-Fi. Leave out --wifi.`);
    const ssid = Buffer.from(wifi);
    if (ssid.length < 1 || ssid.length > 32) throw new InputError("--wifi must be a name of 1 to 32 bytes.");
    return { ssid, password: Buffer.from(wifiPasswordFile === undefined ? "" : readPassword(wifiPasswordFile)) };
  }

  private uart(flag: string, text: string, linuxDevice: string, rate: number): Uart {
    const { board } = this;
    if (board.network === "system") {
      if (!/^\/[!-~]{1,254}$/.test(text))
        throw new InputError(`${flag} is "${text}". On LINUX give a device's full path, such as /dev/ttyUSB0.`);
      return { device: linuxDevice, baudRate: rate, options: { path: this.take(flag, text) } };
    }
    const [device = "", rx, tx, ...rest] = text.split(":");
    const number = Number(/^Serial([1-9])$/.exec(device)?.[1]);
    if (!(number <= board.uartCount) || rest.length) {
      throw new InputError(
        `${flag} is "${text}". Give Serial1 to Serial${board.uartCount}, then its RX and TX pins if they are not ` +
          `its usual ones: ${board.meterPort}.`,
      );
    }
    if (rate > fastestBaud(board)) {
      const remedy =
        flag === "--port"
          ? "Give --baud 9600 if the meter speaks at that rate (DSMR 2 and 3, SML); for a faster one use an ESP32."
          : "Give --uplink-baud 9600, and set the bridge's port to the same.";
      throw new InputError(
        `${board.name} cannot receive at ${rate} baud: its UART holds ${board.uart.bufferBytes} bytes, and is read ` +
          `only while no code runs. ${remedy}`,
      );
    }
    this.leastVersion = board.uart.leastVersion;
    const options = { rx: this.pin(flag, rx), tx: this.pin(flag, tx) };
    return { device: this.take(flag, device), baudRate: rate, options };
  }

  private pin(flag: string, name: string | undefined): string | undefined {
    if (name === undefined) return undefined;
    if (!PIN.test(name)) throw new InputError(`${flag} names the pin "${name}". Write a pin as Espruino does: D5, B7.`);
    return this.take(flag, name);
  }

  private take(flag: string, name: string): string {
    const user = this.taken.get(name);
    if (user) throw new InputError(`${flag} needs ${name}, which is taken by ${user}. Choose another.`);
    this.taken.set(name, flag);
    return name;
  }
}

function readPassword(file: string): string {
  const password = readSavedText(file, 1024).replace(/[\r\n]+$/, "");
  if (/^[ -~]{8,64}$/.test(password)) return password;
  throw new InputError(`${file} must hold the Wi-Fi password alone: one line of 8 to 64 ASCII characters.`);
}

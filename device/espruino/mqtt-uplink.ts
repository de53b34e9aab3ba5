// Portable. Frames to and from a broker, at QoS 0 like every other party's.
import type { LinkListener } from "../../shared/links/link.js";
import type { CreateUplink, Uplink } from "./board.js";
import { CONNACK, CONNECT, createPacketSplitter, field, packet } from "./mqtt-packets.js";
import { PINGREQ, PUBLISH, SUBACK, SUBSCRIBE } from "./mqtt-packets.js";
import type { EspruinoUtilities, Require, Socket } from "./runtime.js";

declare const E: EspruinoUtilities;
declare const require: Require;

export interface MqttSettings {
  host: string;
  port: number;
  clientId: string;
  /** The topic to subscribe to. */
  inbox: string;
  /** The topic to publish on, with `+` in the recipient's place. */
  outbox: string;
  /** As UTF-8. */
  username?: Uint8Array;
  password?: Uint8Array;
  wifi?: { ssid: Uint8Array; password: Uint8Array };
}

const KEEP_ALIVE_SECONDS = 240;
// In ticks.
const PING_AFTER = 60;
const GIVE_UP_AFTER = 90;
const LONGEST_RETRY = 60;
const MAX_TOPIC_BYTES = 80;
const MAX_WAITING_FRAMES = 4;

export function mqttUplink(settings: MqttSettings, maxFrameBytes: number): CreateUplink {
  return (board): Uplink => {
    let listener: LinkListener;
    let socket: Socket | undefined;
    /** Tells the callbacks of an abandoned connection from the current one's. */
    let attempt = 0;
    let state: "down" | "connecting" | "up" = "down";
    /** Since the broker was last heard, or while down, since the connection was lost. */
    let ticks = 0;
    let retryTicks = 0;
    let waitingFrames = 0;
    /** Set while the board is joining its network. */
    let dialWhenJoined: (() => void) | undefined;

    function isJoined(): boolean {
      if (!settings.wifi) return true;
      const details = require("Wifi").getDetails();
      return details.status === "connected" && details.ssid === E.toString(settings.wifi.ssid);
    }

    function send(type: number, fields: Uint8Array[]): void {
      if (socket) socket.write(E.toString(packet(type, fields)));
    }

    function drop(reason: string): void {
      board.count(reason);
      const old = socket;
      socket = dialWhenJoined = undefined;
      attempt++;
      state = "down";
      ticks = 0;
      retryTicks = Math.min(LONGEST_RETRY, 2 * retryTicks || 1);
      if (old) old.end();
    }

    function take(type: number, body: Uint8Array | undefined): void {
      ticks = 0;
      if (!body) return board.count("frame-too-long");
      if (type === CONNACK) {
        if (body[1] !== 0) return drop("broker-refused");
        send(SUBSCRIBE, [new Uint8Array([0, 1]), field(settings.inbox), new Uint8Array(1)]);
      } else if (type === SUBACK) {
        if (body[2] !== 0) return drop("broker-refused");
        state = "up";
        retryTicks = 0;
        board.worker.run(listener.connected);
      } else if ((type & 0xf6) === PUBLISH && waitingFrames < MAX_WAITING_FRAMES) {
        const start = 2 + body[0]! * 256 + body[1]!;
        if (!(start < body.length)) return;
        waitingFrames++;
        board.worker.run(() => {
          waitingFrames--;
          listener.frame(body.subarray(start));
        });
      }
    }

    function greet(): void {
      const { username, password } = settings;
      const cleanSession = 2;
      const flags = cleanSession | (username ? 128 : 0) | (username && password ? 64 : 0);
      const fields = [field("MQTT"), new Uint8Array([4, flags, 0, KEEP_ALIVE_SECONDS]), field(settings.clientId)];
      if (username) fields.push(field(username));
      if (username && password) fields.push(field(password));
      send(CONNECT, fields);
    }

    function connect(): void {
      const mine = attempt;
      const split = createPacketSplitter(maxFrameBytes + MAX_TOPIC_BYTES, (type, body) => {
        if (attempt === mine) take(type, body);
      });
      const lost = (): void => {
        if (attempt === mine) drop("broker-lost");
      };
      const dial = (wifiError?: unknown): void => {
        if (attempt !== mine || socket) return;
        dialWhenJoined = undefined;
        if (wifiError) return drop("wifi-failed");
        try {
          socket = require("net").connect({ host: settings.host, port: settings.port }, () => {
            if (attempt === mine) greet();
          });
        } catch {
          return lost();
        }
        socket.on("data", (text) => split(E.toUint8Array(text)));
        socket.on("close", lost);
        socket.on("error", lost);
      };
      state = "connecting";
      ticks = 0;
      const wifi = settings.wifi;
      // Espruino 2v29 need not call back if the board is joined already, or joins by itself meanwhile.
      if (!wifi || isJoined()) return dial();
      dialWhenJoined = dial;
      require("Wifi").connect(E.toString(wifi.ssid), { password: E.toString(wifi.password) }, dial);
    }

    return {
      send(to, frame) {
        if (state === "up") send(PUBLISH, [field(settings.outbox.replace("+", to)), frame]);
      },
      listen(next) {
        listener = next;
      },
      start: () => () => {
        ticks++;
        if (state === "down") {
          if (ticks >= retryTicks) connect();
        } else if (ticks > GIVE_UP_AFTER) {
          drop("broker-lost");
        } else if (dialWhenJoined) {
          if (isJoined()) dialWhenJoined();
        } else if (ticks === PING_AFTER) {
          send(PINGREQ, []);
        }
      },
    };
  };
}

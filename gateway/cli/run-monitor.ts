import { setTimeout as sleep } from "node:timers/promises";
import { getOrCreate } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { isoTime } from "../../shared/util/iso-time.js";
import { MqttConnection } from "../../shared/links/mqtt.js";
import { say } from "../../shared/node/print.js";
import { onStopSignal } from "../../shared/node/signals.js";
import { readerAccess, type AccessFlags } from "./monitor-access.js";
import { Picture, pictureFilters, readStatus, type StatusMessage } from "../monitoring/picture.js";
import { fit, renderView, UNPRINTABLE } from "../monitoring/terminal.js";
import { STATUS_VERSION } from "../monitoring/topics.js";
import { statusTopic } from "../../shared/links/mqtt.js";
import { refuseNewer } from "../../shared/node/versions.js";

export interface MonitorFlags extends AccessFlags {
  json?: boolean;
  once?: boolean;
}

const REDRAW_MS = 500;
/** MQTT has no sign for "that was all", so the retained messages count as in once none has come for a while. */
const [SETTLED_POLLS, POLL_MS] = [10, 100];
/** The second screen, without a cursor; and back. */
const [ENTER_SCREEN, LEAVE_SCREEN] = ["\x1b[?1049h\x1b[?25l", "\x1b[?25h\x1b[?1049l"];

/** `hushmeter monitor`. */
export async function runMonitor(flags: MonitorFlags): Promise<void> {
  const { url, market = "+", client } = readerAccess(flags);
  const broker = new URL(url).host;
  const pictures = new Map<string, Picture>();
  let problem: string | undefined;
  let started = false;
  let quietPolls = 0;

  const connection = new MqttConnection(url, market, {
    client,
    onState(now) {
      if (flags.json && started && Boolean(now) !== Boolean(problem)) {
        say(now ? `Lost the broker (${now}); trying again.` : "The broker is back.");
      }
      problem = now;
    },
  });
  const filters = flags.json ? [statusTopic(market, "#")] : pictureFilters(market);
  connection.client.on("message", (topic, payload, { retain }) => {
    const message = readStatus(topic, payload);
    if (!message) return;
    if (retain) quietPolls = 0;
    getOrCreate(pictures, message.market, () => new Picture(message.market)).take(message);
    if (flags.json) process.stdout.write(jsonLine(topic, message));
  });

  try {
    await new Promise<void>((resolve, reject) => {
      connection.client.on("connect", () => {
        connection.client.subscribe(filters, (error) =>
          error
            ? reject(new InputError(`${broker} does not let this login read ${filters[0]}. Give --market.`))
            : resolve(),
        );
      });
      connection.client.once("close", () => {
        reject(new InputError(`Cannot use the broker at ${broker}: ${problem}. Check that it runs, and the login.`));
      });
    });
    started = true;
    if (flags.json && !flags.once) return await untilStopped(() => {});
    while (quietPolls++ < SETTLED_POLLS * (pictures.size > 0 ? 1 : 5)) await sleep(POLL_MS);

    const lines = (colour: boolean): string[] => {
      const picture = onlyPicture(pictures);
      return picture ? renderView(picture.view(!problem), colour) : [`No market has reported to ${broker} yet.`];
    };
    if (!flags.once) return await showLive(lines);
    if (!flags.json) process.stdout.write(`${lines(usesColour()).join("\n")}\n`);
    const alarms = [...pictures.values()].flatMap((picture) => picture.view(true).alarms);
    if (problem || pictures.size === 0 || alarms.some(({ severity }) => severity === "critical")) process.exitCode = 1;
  } finally {
    await connection.close();
  }
}

const usesColour = (): boolean => process.stdout.isTTY && process.stdout.hasColors();

function jsonLine(topic: string, { role, path, data }: StatusMessage): string {
  const line = JSON.stringify({ received: isoTime(Date.now()), topic, role, path, data });
  return `${line.replace(UNPRINTABLE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`)}\n`;
}

function onlyPicture(pictures: Map<string, Picture>): Picture | undefined {
  const [picture, other] = pictures.values();
  if (other)
    throw new InputError(`This broker has markets ${[...pictures.keys()].join(", ")}. Pick one with --market.`);
  refuseNewer("This market's status", picture?.newerVersion, STATUS_VERSION);
  return picture;
}

/** Redraws a terminal in place. A pipe gets the whole picture again whenever it changes. */
async function showLive(lines: (colour: boolean) => string[]): Promise<void> {
  const { stdout } = process;
  let shown = "";
  const draw = (): void => {
    const all = lines(usesColour());
    const text = stdout.isTTY ? `\x1b[H\x1b[J${fit(all, stdout).join("\n")}` : `${all.join("\n")}\n\n`;
    if (text !== shown) stdout.write((shown = text));
  };
  stdout.on("resize", () => (shown = ""));
  if (stdout.isTTY) stdout.write(ENTER_SCREEN);
  try {
    await untilStopped(draw);
  } finally {
    if (stdout.isTTY) stdout.write(LEAVE_SCREEN);
  }
}

/** Until Ctrl-C, or until whoever reads the output has gone. */
async function untilStopped(step: () => void): Promise<void> {
  let running = true;
  const stop = (): void => void (running = false);
  onStopSignal(stop);
  process.stdout.once("error", stop);
  while (running) {
    step();
    await sleep(REDRAW_MS);
  }
}

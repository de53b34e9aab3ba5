import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { InputError } from "../../shared/util/errors.js";
import type { Link } from "../../shared/links/link.js";
import { readMeterBundle, type MeterBundle } from "../../shared/market/bundles.js";
import type { StateFolder } from "../../shared/node/state-folder.js";
import { Meter } from "../meter/meter.js";
import { ownerOf, State, STATE_FILE, STATE_REMEDY } from "../meter/state.js";
import { Lifetime } from "../../shared/node/lifetime.js";
import { writeGuard } from "../runtime/write-guard.js";
import { Log } from "../runtime/log.js";
import { logMeterEvent } from "./meter-events.js";
import type { RunOptions } from "./options.js";
import { openSource, sourceSettings, type Source } from "./sources.js";
import { openDeviceState } from "../runtime/state.js";
import { prepareUplink } from "./uplink.js";

/** Runs until SIGINT or SIGTERM. Only bad flags, a bad bundle or damaged state end it sooner. */
export async function runMeter(options: RunOptions): Promise<void> {
  // Pooled buffers outlive the young generation, and pile up for months until V8 next collects the old one.
  Buffer.poolSize = 0;
  const ports = sourceSettings(options);
  const paths = [...ports.map((port) => port.path), options.uplink];
  const twice = paths.find((path, index) => paths.indexOf(path) !== index);
  if (twice) throw new InputError(`${twice} is named twice. Each source and the uplink need a port of their own.`);
  const bundle = readMeterBundle(options.bundle);
  const log = new Log();
  const openUplink = await prepareUplink(options, bundle, log);
  const fhipe = bundle.compare === "fhipe" ? await import("../../shared/crypto/fhipe/reading.js") : undefined;

  const files = openMeterState(options, bundle, log);
  const uplink = openUplink();
  const lifetime = new Lifetime();
  const guarded = writeGuard(lifetime, options.state, log);
  const link: Link = {
    send: uplink.send,
    listen: (listener) =>
      uplink.listen({
        frame: (bytes) => guarded(() => listener.frame(bytes)),
        connected: () => guarded(() => listener.connected()),
      }),
  };
  let sources: Source[] = [];
  lifetime.own(files);
  lifetime.own({ close: () => Promise.all([uplink.close(), ...sources.map((source) => source.close())]) });
  try {
    const meter = new Meter(
      { ...bundle, time: options.time },
      {
        primitives: nodePrimitives,
        files,
        link,
        clock: Date.now,
        steadyClock: () => performance.now(),
        report: (event) => logMeterEvent(log, bundle.slotMinutes, event),
        encryptReading: fhipe?.encryptReading,
      },
    );
    const status = meter.status();
    log.info(
      `meter of household ${bundle.household} started; ${status.unacknowledged + status.awaitingGrant} slots to send`,
    );
    sources = ports.map((port) => openSource(port, status, log, (reading) => guarded(() => meter.observe(reading))));
    lifetime.onTick(() => {
      sources.forEach((source) => source.tick());
      guarded(() => meter.tick());
    });
    await lifetime.run(() => guarded(() => meter.save()));
  } finally {
    await lifetime.close();
  }
}

function openMeterState(options: RunOptions, bundle: MeterBundle, log: Log): StateFolder {
  const owner = ownerOf(bundle, nodePrimitives);
  const start = (files: StateFolder): void => void new State({ files, primitives: nodePrimitives }, owner);
  return openDeviceState(options, { name: "meter", owner, file: STATE_FILE, remedy: STATE_REMEDY, start }, log);
}

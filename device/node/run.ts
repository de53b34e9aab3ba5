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
import type { MeterFiles, MeterPlace, RunOptions } from "./options.js";
import { chooseSources } from "./sources.js";
import { openSource, type Observer } from "./sources/source.js";
import { openDeviceState } from "../runtime/state.js";
import { prepareUplink } from "./uplink.js";

interface RunningMeter extends Observer {
  tick(): void;
  save(): void;
}

/** Runs until SIGINT or SIGTERM. Only bad flags, a bad bundle or damaged state end it sooner. */
export async function runMeter(options: RunOptions): Promise<void> {
  // Pooled buffers outlive the young generation, and pile up for months until V8 next collects the old one.
  Buffer.poolSize = 0;
  const places = await meterPlaces(options);
  const sources = await chooseSources(options, places);
  const paths = [...sources.map((source) => source.path), options.uplink];
  const twice = paths.find((path, index) => paths.indexOf(path) !== index);
  if (twice) throw new InputError(`${twice} is named twice. Each source and the uplink need a port of their own.`);
  const bundles = readBundles(places);
  const log = new Log();
  const starts = [];
  for (const [index, { unit, bundle, state }] of places.entries()) {
    const own = options.bus ? log.about(`unit ${unit}`) : log;
    starts.push(await prepareMeter({ ...options, bundle, state }, bundles[index]!, own));
  }

  const lifetime = new Lifetime();
  try {
    const meters = starts.map((start) => start(lifetime));
    const running = sources.map((source) => lifetime.own(openSource(source, meters, log)));
    lifetime.onTick(() => [...running, ...meters].forEach((one) => one.tick()));
    await lifetime.run(() => meters.forEach((meter) => meter.save()));
  } finally {
    await lifetime.close();
  }
}

async function meterPlaces({ bus, bundle, state }: RunOptions): Promise<MeterPlace[]> {
  if (bus !== undefined) return (await import("./sources/modbus/files.js")).readBusFile(bus);
  if (bundle !== undefined && state !== undefined) return [{ bundle, state }];
  throw new InputError("Give the meter's --bundle and --state, or a list of Modbus meters with --bus.");
}

/** Two copies of one bundle would mask two meters' readings with the same pads. */
function readBundles(places: MeterPlace[]): MeterBundle[] {
  const files = new Map<string, string>();
  return places.map(({ bundle: file }) => {
    const bundle = readMeterBundle(file);
    const household = `${bundle.market} ${bundle.household}`;
    const other = files.get(household);
    if (other) throw new InputError(`${other} and ${file} are for the same household. Give each meter its own bundle.`);
    files.set(household, file);
    return bundle;
  });
}

/** Checks and loads what one meter needs. The function that it gives opens its state and its uplink. */
async function prepareMeter(
  options: RunOptions & MeterFiles,
  bundle: MeterBundle,
  log: Log,
): Promise<(lifetime: Lifetime) => RunningMeter> {
  const openUplink = await prepareUplink(options, bundle, log);
  const fhipe = bundle.compare === "fhipe" ? await import("./encryption.js") : undefined;
  return (lifetime) => {
    const files = lifetime.own(openMeterState(options, bundle, log));
    const uplink = lifetime.own(openUplink());
    const guarded = writeGuard(lifetime, options.state, log);
    const link: Link = {
      send: uplink.send,
      listen: (listener) =>
        uplink.listen({
          frame: (bytes) => guarded(() => listener.frame(bytes)),
          connected: () => guarded(() => listener.connected()),
        }),
    };
    const meter = new Meter(
      { ...bundle, time: options.time },
      {
        primitives: nodePrimitives,
        files,
        link,
        clock: Date.now,
        steadyClock: () => performance.now(),
        report: (event) => logMeterEvent(log, bundle.slotMinutes, event),
        encryptReading: fhipe?.encryptAndCollect,
      },
    );
    const status = meter.status();
    log.info(
      `meter of household ${bundle.household} started; ${status.unacknowledged + status.awaitingGrant} slots to send`,
    );
    return {
      log,
      status,
      observe: (reading) => guarded(() => meter.observe(reading)),
      tick: () => guarded(() => meter.tick()),
      save: () => guarded(() => meter.save()),
    };
  };
}

function openMeterState(options: MeterFiles, bundle: MeterBundle, log: Log): StateFolder {
  const owner = ownerOf(bundle, nodePrimitives);
  const start = (files: StateFolder): void => void new State({ files, primitives: nodePrimitives }, owner);
  return openDeviceState(options, { name: "meter", owner, file: STATE_FILE, remedy: STATE_REMEDY, start }, log);
}

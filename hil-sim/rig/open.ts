import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY, homeAddress, meterAddress, roleOf, type Address } from "../../shared/market/address.js";
import { slotTime } from "../../shared/market/calendar.js";
import { suggestion } from "../../shared/util/nearest.js";
import type { ChosenMarket } from "../input/choose-market.js";
import type { FaultOptions } from "../faults/injector.js";
import type { MarketData } from "../core/market-data.js";
import type { Plan } from "../runs/play.js";
import { RigFolder } from "./folder.js";
import { nextFirstSlot } from "./grants.js";
import type { RigOptions } from "./options.js";
import { Rig } from "./rig.js";
import { RIG_REGISTER_MAP } from "./telegrams/modbus.js";

const MAP_FILE = "register-map.yaml";
const FIRMWARE_PROTOCOLS = ["p1", "sml"];

/** Writes the bundle, and says what to do with it. The run must play the rig's `data`. */
export function openRig(options: RigOptions, plan: Plan & ChosenMarket, say: (line: string) => void): Rig {
  const { data, settings } = plan;
  const household = findHousehold(data, options.household);
  if (plan.cheat) throw new InputError("A cheat could spoil the frames of a device under test. Run the two apart.");
  if (plan.faults) refuseFaults(plan.faults, household);
  const terms = { household, slotMinutes: data.slotMinutes, limitWh: settings.limitWh, compare: settings.compare };
  const folder = new RigFolder(options.folder, terms, data.firstSlot - 1);
  const firstSlot = nextFirstSlot(folder.saved);
  if (firstSlot !== data.firstSlot) {
    if (settings.period === "month") {
      folder.close();
      throw new InputError(
        `The clock in ${options.folder} has moved on, which would cut this run into other months. ` +
          "Give settings.period in slots, or name a new --device-folder.",
      );
    }
    say(
      `The device's clock goes on from its last run, so this one begins at ${slotTime(firstSlot, data.slotMinutes)}.`,
    );
  }
  if (options.protocol === "modbus") writeFileSync(join(options.folder, MAP_FILE), RIG_REGISTER_MAP);
  instructions(options, folder, data.households[household - 1]!.name).forEach(say);
  return new Rig(options, { ...data, firstSlot }, folder, say);
}

/** By name, or else by number. */
function findHousehold({ households }: MarketData, given: string): number {
  const names = households.map(({ name }) => name);
  const number = names.indexOf(given) + 1 || (/^\d+$/.test(given) ? Number(given) : 0);
  if (number >= 1 && number <= names.length) return number;
  throw new InputError(
    `The device's household ${JSON.stringify(given)} is neither a name nor a number from 1 to ${names.length}. ` +
      suggestion(given, names),
  );
}

/** A device retries on its own clock, which does not run with the market's. */
function refuseFaults({ seed, links = [], outages = [] }: FaultOptions, household: number): void {
  const own = [meterAddress(household), homeAddress(household), AUTHORITY];
  const touches = (party: Address | undefined): boolean =>
    party === undefined || own.includes(party) || roleOf(party) === "supplier";
  const parties = [...links, ...outages].map((fault) => ("party" in fault ? fault.party : undefined));
  const peers = outages.map((outage) => ("peer" in outage ? outage.peer : undefined));
  if (seed === undefined && !parties.some(touches) && !peers.includes(own[0])) return;
  throw new InputError(
    "Faults on the way of a device under test would be held against it. Leave out the fault seed, and have each " +
      "link and event name a server, the market, the grid or another household's device.",
  );
}

const quoted = (path: string): string => (/^[\w./:-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`);

function instructions(options: RigOptions, folder: RigFolder, name: string): string[] {
  const { port, uplink, protocol, baud, uplinkBaud, waitSeconds } = options;
  const bundle = `--bundle ${quoted(folder.bundleFile)}`;
  const line = `--protocol ${protocol} --baud ${baud} --uplink-baud ${uplinkBaud} --time telegram`;
  const [state, firmware, map] = ["state", "firmware.js", MAP_FILE].map((file) => quoted(join(options.folder, file)));
  const polling = protocol === "modbus" ? ` --map ${map} --poll-seconds 0.2` : "";
  return [
    `The meter of ${name} is the device under test: ${protocol.toUpperCase()} goes out on ${port}, and its frames come in on ${uplink}.`,
    folder.isNew
      ? `Wrote its bundle to ${folder.bundleFile}. Start it, with the far ends of those two cables as METER and UPLINK:`
      : `A device that has ${folder.bundleFile} needs no new start or flash. Otherwise, with the cables' far ends as METER and UPLINK:`,
    `  hushmeter meter run ${bundle} --state ${state} --port METER --uplink UPLINK ${line}${polling}`,
    ...(FIRMWARE_PROTOCOLS.includes(protocol)
      ? [
          "or flash it, with the board's UARTs on those cables as METER and UPLINK:",
          `  hushmeter firmware build ${bundle} --out ${firmware} --board BOARD --port METER --uplink UPLINK ${line}`,
          `  hushmeter firmware flash --file ${firmware} --port CONSOLE`,
        ]
      : []),
    `Waiting up to ${waitSeconds} s for it.`,
  ];
}

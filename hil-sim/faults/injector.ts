import type { MeterEvent } from "../../device/meter/platform.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { numberOf, roleOf, type Address } from "../../shared/market/address.js";
import { parseFrame, type Header } from "../../shared/frames/envelope.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import type { Link } from "../../shared/links/link.js";
import type { StateFiles } from "../../shared/util/state-files.js";
import type { Extension } from "../core/extension.js";
import type { Simulation } from "../core/simulation.js";
import { noFaults, type FaultCounts } from "./counts.js";
import { flashFiles, type Tear } from "./flash.js";
import { FrameFaults, type LinkCondition } from "./frame-faults.js";
import { lostDiskSteps } from "./lost-disk.js";
import { healingFaults, healingLinks, type Ambush, type Outage } from "./schedule.js";

export interface FaultOptions {
  /** Injects every kind of fault, each healed before its deadline. */
  seed?: number;
  /** These two are as given, and may outlast any deadline. */
  links?: LinkCondition[];
  outages?: Outage[];
}

/** A tear waits this long for a write. Later, the meter could come back too late to know its slot's energy exactly. */
const TEAR_WINDOW_MS = 30_000;
const BROKER = "broker";

/** Does to a market what the world would. It never touches a role's insides. */
export class FaultInjector implements Extension {
  readonly counts: FaultCounts = noFaults();
  private simulation!: Simulation;
  private frames!: FrameFaults;
  private readonly ambushes = new Set<Ambush>();
  private readonly tears = new Map<Address, Tear & { untilMs: number }>();
  /** Outages can overlap, and a party is back when the last has ended. */
  private readonly outagesUnderWay = new Map<Address, number>();

  constructor(readonly options: FaultOptions) {}

  attach(simulation: Simulation): void {
    const { seed, links = [], outages = [] } = this.options;
    this.simulation = simulation;
    const conditions = seed === undefined ? links : [...links, healingLinks(seed, simulation.market)];
    this.frames = new FrameFaults(simulation, seed ?? 0, conditions, this.counts);
    for (const outage of outages) this.plan(outage, false);
  }

  beforeSlot(index: number): void {
    const { simulation } = this;
    this.frames.beginTurn(index);
    if (this.options.seed === undefined) return;
    const { outages, auctionOutages, ambushes, tears } = healingFaults(this.options.seed, index, simulation);
    for (const outage of outages) this.plan(outage, true);
    for (const outage of auctionOutages) this.plan(outage, false);
    for (const ambush of ambushes) this.ambushes.add(ambush);
    for (const { party, fraction, forMs } of tears) {
      // A real meter has had a telegram a moment before, and the simulator otherwise spares it all but one a slot.
      const household = simulation.households[numberOf(party) - 1]!;
      household.use(index - 1);
      household.showRegisters();
      const happened = (): void => this.strike(party, forMs, ["tornWrites"]);
      this.tears.set(party, { fraction, happened, untilMs: simulation.nowMs + TEAR_WINDOW_MS });
    }
  }

  wrapLink(address: Address, link: Link): Link {
    return {
      send: (to, frame) => {
        link.send(to, frame);
        if (roleOf(address) === "server") this.spring(address, "sent", parseFrame(nodePrimitives, frame)?.header);
      },
      listen: (listener) => {
        this.frames.listeners.set(address, listener);
        link.listen({ connected: () => listener.connected(), frame: (bytes) => this.frames.arrive(address, bytes) });
      },
    };
  }

  wrapFiles(address: Address, files: StateFiles): StateFiles {
    if (roleOf(address) !== "meter" || this.options.seed === undefined) return files;
    return flashFiles(files, () => {
      const tear = this.tears.get(address);
      this.tears.delete(address);
      return tear && this.simulation.nowMs <= tear.untilMs ? tear : undefined;
    });
  }

  // A role reports a frame as stored after the commit, and before it sends the receipt.
  onEvent(address: Address, event: RoleEvent | MeterEvent): void {
    if ("type" in event && event.type === "stored") this.spring(address, "stored", event.header);
  }

  private spring(party: Address, on: Ambush["on"], header: Header | undefined): void {
    for (const ambush of this.ambushes) {
      if (ambush.party !== party || ambush.on !== on || ambush.kind !== header?.kind || ambush.slot !== header.slot)
        continue;
      if ((ambush.part ?? header.part) !== header.part) continue;
      // The rounds of a period's first slot have the same header as those of its closing.
      if (ambush.closing && !this.simulation.operator.bulletins.has([header.slot])) continue;
      this.ambushes.delete(ambush);
      const also: (keyof FaultCounts)[] = [];
      if (on === "stored") also.push("crashesAfterCommit");
      if (header.kind === "round") also.push("crashesInRounds");
      if (ambush.closing) also.push("crashesInClosing");
      return this.strike(party, ambush.forMs, also);
    }
  }

  private strike(party: Address, forMs: number, also: (keyof FaultCounts)[]): void {
    const { timeline, nowMs } = this.simulation;
    for (const kind of also) this.counts[kind]++;
    this.crash(party);
    timeline.at(nowMs + forMs, () => this.revive(party), { awaited: true });
  }

  private plan(outage: Outage, awaited: boolean): void {
    const { timeline, calendar, market } = this.simulation;
    const startMs = calendar.startMs(market.firstSlot) + outage.atMs;
    const [begin, end] = this.stepsOf(outage);
    timeline.at(startMs, begin, { awaited });
    timeline.at(startMs + outage.forMs, end, { awaited });
  }

  private stepsOf(outage: Outage): [begin: () => void | Promise<void>, end: () => void | Promise<void>] {
    const { network, timeline, calendar, market } = this.simulation;
    if (outage.fault === "lost-disk") {
      const { backUp, lose, restore } = lostDiskSteps(this.simulation, outage);
      timeline.at(calendar.startMs(market.firstSlot) + outage.atMs - outage.backupAgeMs, backUp);
      const fail = (): void | Promise<void> => {
        this.counts.crashes++;
        return lose();
      };
      return [fail, restore];
    }
    if (outage.fault === "crash") return [() => this.crash(outage.party), () => this.revive(outage.party)];
    if (outage.fault === "partition") {
      const begin = (): void => {
        this.counts.partitions++;
        this.frames.partitions.add(outage);
      };
      return [begin, () => void this.frames.partitions.delete(outage)];
    }
    const stop = async (): Promise<void> => {
      if (this.countOutages(BROKER, +1) > 1) return;
      // Without a broker of its own the simulator can only cut everyone off.
      this.counts[network.transport.broker ? "brokerRestarts" : "partitions"]++;
      await network.stopBroker();
    };
    return [stop, () => (this.countOutages(BROKER, -1) === 0 ? network.startBroker() : undefined)];
  }

  private crash(party: Address): void {
    if (this.countOutages(party, +1) > 1) return;
    this.counts[roleOf(party) === "meter" ? "powerCuts" : "crashes"]++;
    this.simulation.crash(party);
  }

  private async revive(party: Address): Promise<void> {
    if (this.countOutages(party, -1) === 0) await this.simulation.restart(party);
  }

  private countOutages(party: Address, change: number): number {
    const count = (this.outagesUnderWay.get(party) ?? 0) + change;
    this.outagesUnderWay.set(party, count);
    return count;
  }
}

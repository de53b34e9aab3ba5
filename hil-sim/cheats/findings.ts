import { incidentOf, objectionsTo } from "../../device/home/objections.js";
import type { MeterEvent } from "../../device/meter/platform.js";
import { GRID, homeAddress, type Address } from "../../shared/market/address.js";
import type { IncidentKind, RoleEvent } from "../../shared/frames/events.js";
import type { Kind } from "../../shared/frames/messages.js";
import { slotTime } from "../../shared/market/calendar.js";
import type { Simulation } from "../core/simulation.js";

/** Besides incidents: what bulletins and settlements show, and frames that their recipient dropped or ignored. */
export type FindingKind = IncidentKind | "absent" | "rejected" | "settlement-failed" | "forged" | "replayed";

/** What one party's records say went wrong, however many times. */
export interface Finding {
  kind: FindingKind;
  /** Null where the records cannot tell who did it. */
  party: Address | null;
  reportedBy: Address;
  count: number;
  /** Of the first. */
  detail: string;
}

/** Other kinds also count as duplicates when they are merely no longer needed. */
const SENT_ONCE: string[] = ["bid", "reading", "own-reading", "key-request", "bill", "capital"] satisfies Kind[];

/** Reads the parties' own records and reports. It knows nothing of any cheat. */
export class Findings {
  private readonly reported = new Map<string, Finding>();

  onEvent(reportedBy: Address, event: RoleEvent | MeterEvent): void {
    if (!("type" in event)) return;
    if (event.type === "dropped" && event.reason === "forged") {
      const detail = `dropped a frame in the name of ${event.from}, which is not as that party made it`;
      tally(this.reported, { kind: "forged", party: null, reportedBy, detail });
    }
    if (event.type === "duplicate" && SENT_ONCE.includes(event.header.kind)) {
      const detail = `ignored a ${event.header.kind} frame of ${event.header.from} that it already had`;
      tally(this.reported, { kind: "replayed", party: null, reportedBy, detail });
    }
  }

  list(simulation: Simulation): Finding[] {
    const recorded = new Map<string, Finding>();
    for (const source of [incidents, absences, objections, failedSettlements])
      for (const finding of source(simulation)) tally(recorded, finding);
    return [...recorded.values(), ...this.reported.values()];
  }
}

type Instance = Omit<Finding, "count">;

function tally(findings: Map<string, Finding>, instance: Instance): void {
  const { kind, party, reportedBy, detail } = instance;
  const key = [kind, party, reportedBy].join();
  const known = findings.get(key) ?? { kind, party, reportedBy, detail, count: 0 };
  findings.set(key, { ...known, count: known.count + 1 });
}

/** A role holds against itself what it cannot put down to anyone. */
function incidents({ roles }: Simulation): Instance[] {
  return [...roles.values()].flatMap((role) =>
    role.incidents().map(({ kind, party, detail }) => ({
      kind,
      party: party === role.self ? null : party,
      reportedBy: role.self,
      detail,
    })),
  );
}

/** From the signed bulletins, as the grid operator holds them. */
function* absences({ grid, market }: Simulation): Generator<Instance> {
  for (const { id: slot, value } of grid.bulletins.list()) {
    const { totals } = value;
    if (!totals) continue;
    const time = slotTime(slot, market.settings.slotMinutes);
    for (const { household } of grid.roster.at(slot)) {
      if (totals.present.has(household)) continue;
      const kind = totals.rejected.has(household) ? "rejected" : "absent";
      const detail = `the bulletin of ${time} has it as ${kind}, so it is flagged if its zone is liable`;
      yield { kind, party: homeAddress(household), reportedBy: GRID, detail };
    }
  }
}

function* objections({ households }: Simulation): Generator<Instance> {
  for (const { number, home } of households) {
    for (const bill of home.bills()) {
      for (const kind of objectionsTo(bill)) yield { ...incidentOf(kind, bill), reportedBy: homeAddress(number) };
    }
  }
}

function failedSettlements({ grid }: Simulation): Instance[] {
  const failed = grid.settlements().filter(({ verdict }) => verdict === "failed");
  const detail = "more money is unexplained than the period's gaps can account for";
  return failed.map(() => ({ kind: "settlement-failed", party: null, reportedBy: GRID, detail }));
}

import { z } from "zod";
import { range } from "../../../shared/util/collections.js";
import { idSet } from "../../../shared/encoding/wire.js";
import type { IncidentKind } from "../../../shared/frames/events.js";
import type { IdSet } from "../../../shared/util/id-set.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { Exclusions } from "./slot/crowds.js";

const rowSchema = z.object({ version: z.literal(1), missing: idSet, rejected: idSet, delivered: idSet });
/** Two such lists fit an incident's detail. The row has every household. */
const MAX_LIST_LENGTH = 400;

/** A server's own record of who was left out of each slot. It stays whether or not the slot is ever published. */
export class ExclusionLog {
  private readonly rows: Table<z.output<typeof rowSchema>>;

  constructor(private readonly role: GatewayRole) {
    this.rows = role.store.table("exclusions", ["slot"], rowSchema);
  }

  /** A home that sent this server nothing was not left out by a peer, so it gets the row and raises no incident. */
  record(slot: number, { missing, rejected, delivered, shrunkZones }: Exclusions): void {
    if (missing.size + rejected.size === 0) return;
    this.rows.add([slot], { version: 1, missing, rejected, delivered });
    const incident = (kind: IncidentKind, detail: string): void =>
      this.role.recordIncident({ kind, party: this.role.self, slot, detail });

    if (delivered.size > 0) {
      const absent = missing.without(delivered);
      const others = absent.size > 0 ? `; absent: ${listHouseholds(absent)}` : "";
      incident("homes-excluded", `households left out though their shares came: ${listHouseholds(delivered)}${others}`);
    }
    if (shrunkZones.length > 0) {
      const zones = shrunkZones.map(({ zone, bidders, present }) => `${zone} has ${present} of ${bidders} bidders`);
      incident("zone-withheld", listed(zones));
    }
  }
}

export const listHouseholds = (households: IdSet): string => listed(runsOf(households));

const runsOf = ({ bounds }: IdSet): string[] =>
  range(0, bounds.length / 2).map((run) => {
    const [first, last] = [bounds[2 * run]!, bounds[2 * run + 1]! - 1];
    return first === last ? `${first}` : `${first}-${last}`;
  });

function listed(items: string[]): string {
  const text = items.join(", ");
  if (text.length <= MAX_LIST_LENGTH) return text;
  return `${text.slice(0, Math.max(0, text.lastIndexOf(", ", MAX_LIST_LENGTH)))} and more`;
}

import { numberOf, SERVERS } from "../../../shared/market/address.js";
import { storedIf, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { readPublication } from "../../../shared/frames/publications.js";
import { waiversNeeded } from "../../../shared/frames/waivers.js";
import { bytes } from "../../../shared/encoding/wire.js";
import type { IdSet } from "../../../shared/util/id-set.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

/** Flags can trail their bulletin by a little. */
const PATIENCE_MS = 120_000;

/** Asks the servers for flags that have not come, and keeps their signed word where they have lost them. */
export class Waivers {
  private readonly signed: Table<Uint8Array>;
  /** When to ask, by slot; Infinity once asked. */
  private readonly askAtMs = new Map<number, number>();

  constructor(private readonly role: GatewayRole) {
    this.signed = role.store.table("waivers", ["slot", "server"], bytes());
  }

  take({ from, slot }: Header, frame: Uint8Array): Outcome {
    const waiver = readPublication(this.role.market, from, "waiver", frame);
    if (waiver?.slot !== slot || waiver.body.supplier !== numberOf(this.role.self))
      throw new Refusal("forged-figures", "the waiver is not signed for this slot and supplier");
    return storedIf(this.signed.add([slot, numberOf(from)], frame));
  }

  covers(slot: number): boolean {
    return this.signed.count([slot]) >= waiversNeeded(this.role.market.settings);
  }

  /** For each time that a slot's flags are needed and missing. */
  noteMissing(slot: number): void {
    const { clock, endpoint } = this.role;
    if (!this.askAtMs.has(slot)) this.askAtMs.set(slot, clock() + PATIENCE_MS);
    if (clock() < this.askAtMs.get(slot)!) return;
    for (const server of SERVERS) endpoint.send(server, "flags-request", slot, null);
    endpoint.afterCommit(() => this.askAtMs.set(slot, Infinity));
  }

  evidenceFor(slots: IdSet): Uint8Array[] {
    return [...slots].flatMap((slot) => this.signed.list([slot]).map(({ value }) => value));
  }
}

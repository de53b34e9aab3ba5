import { z } from "zod";
import { toHex } from "../../shared/util/bytes.js";
import { range } from "../../shared/util/collections.js";
import type { SecretKeys } from "../../shared/crypto/identity.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { deriveSecret } from "../../shared/crypto/primitives.js";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY, isDevice, MARKET, roleOf, type Address } from "../../shared/market/address.js";
import { Endpoint, storedIf, type Handlers, type Outcome } from "../../shared/frames/endpoint.js";
import type { Header } from "../../shared/frames/envelope.js";
import { INCIDENT_KINDS, Refusal, type Incident, type RoleEvent } from "../../shared/frames/events.js";
import { MAX_BULLETINS_PER_REQUEST, type Body } from "../../shared/frames/messages.js";
import { publish, readBulletin, bulletinSchema } from "../../shared/frames/publications.js";
import type { PublicationKind, Published, Bulletin } from "../../shared/frames/publications.js";
import { bytes, count, text } from "../../shared/encoding/wire.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { Clock, Link } from "../../shared/links/link.js";
import { Calendar, type Period } from "../../shared/market/calendar.js";
import type { MarketInfo } from "../../shared/market/info.js";
import type { Member } from "../../shared/market/member.js";
import { Restores, SLOTS_AFTER_RESTORE, type Restore } from "./restores.js";
import { Roster } from "./roster.js";
import type { Store, Table } from "./store.js";

/** All that a gateway role is handed. It holds no other role's secret. */
export interface RoleContext {
  market: MarketInfo;
  self: Address;
  secrets: SecretKeys;
  store: Store;
  link: Link;
  clock: Clock;
  report?(event: RoleEvent): void;
}

const ASK_AGAIN_MS = 300_000;
const BULLETINS_KEPT_MS = 40 * 86_400_000;

/** The roles whose bills, keys and settlements must all come from the same bulletins. */
export const keepsBulletins = (role: Address): boolean => role !== MARKET && roleOf(role) !== "server";

const queuedFrameSchema = z.object({ to: text, id: bytes(12), bytes: bytes() });
const incidentSchema = z.object({ kind: z.enum(INCIDENT_KINDS), party: text, slot: count, detail: text });

/** What the five gateway roles have in common: frames, the roster, each slot's bulletin, and incidents. */
export abstract class GatewayRole {
  readonly market: MarketInfo;
  readonly self: Address;
  readonly store: Store;
  readonly clock: Clock;
  readonly calendar: Calendar;
  readonly endpoint: Endpoint;
  readonly roster: Roster;
  readonly bulletins: Table<Bulletin>;
  readonly restores: Restores;
  /** As the market signed them, for a market that has lost its own. */
  private readonly keptBulletins: Table<Uint8Array>;
  private readonly incidentLog: Table<Incident>;
  private readonly startedMs: number;
  private askedMs: number;
  private askedForRoster = false;
  /** Every slot before this one has its bulletin. */
  private bulletinsUntil: number;

  constructor(private readonly context: RoleContext) {
    const { market, self, store, clock } = context;
    [this.market, this.self, this.store, this.clock] = [market, self, store, clock];
    claimStore(store, `${self} of market ${market.id}`);
    this.calendar = new Calendar(market);
    this.askedMs = this.startedMs = clock();
    this.bulletinsUntil = market.firstSlot;
    this.roster = new Roster(store);
    this.bulletins = store.table("facts", ["slot"], bulletinSchema);
    this.restores = new Restores(store, self);
    this.keptBulletins = store.table("kept_bulletins", ["slot"], bytes());
    this.incidentLog = store.table("incidents", ["slot", "party", "kind"], incidentSchema);
    const outbox = store.table("outbox", ["recipient", "id"], queuedFrameSchema);
    this.endpoint = new Endpoint({
      market: market.id,
      self,
      secretKey: context.secrets.seal,
      peerKey: (peer, slot) => (isDevice(peer) ? this.roster.deviceKey(peer, slot) : market.keys[peer]?.seal),
      link: context.link,
      clock,
      outbox: {
        load: () => outbox.inOrderAdded(),
        add: (frame) => outbox.add([frame.to, toHex(frame.id)], frame),
        remove: (frame) => outbox.delete([frame.to, toHex(frame.id)]),
      },
      transaction: (work) => this.transaction(work),
      handlers: () => ({ ...this.commonHandlers(), ...this.handlers() }),
      advance: () => {
        this.askForRoster();
        this.announceRestore();
        this.advance();
      },
      refused: (header, refusal) => this.refuse(header, refusal),
      report: (event) => this.report(event),
    });
  }

  protected abstract handlers(): Handlers;
  protected abstract advance(): void;
  /** Called once for each slot, when its bulletin has been checked and stored. */
  protected onBulletin(_bulletin: Bulletin, _frame: Uint8Array): void {}

  protected isReadyFor(_facts: Bulletin): boolean {
    return true;
  }
  /** Called when the authority has changed a household's terms. */
  protected onAmended(_before: Member, _after: Member): void {}
  /** Called when another role has refused a frame of ours. */
  protected onRefusal(_kind: string, _header: Header): void {}

  /** Called once for each restore, of this role or another. For its own, before it takes any other step. */
  protected onRestored(_party: Address, _restore: Restore): void {}

  /** Whether the role will do more without another frame or tick. */
  get busy(): boolean {
    return this.endpoint.busy;
  }

  /** Lets the role look at the clock, and send again what is unacknowledged. Call it every second or so. */
  tick(): void {
    this.endpoint.tick();
    if (!this.endpoint.stopped && this.self !== MARKET) this.askForLostBulletins();
  }

  /** After this the role leaves its store and link alone. */
  stop(): void {
    this.endpoint.stop();
  }

  incidents(): Incident[] {
    return this.incidentLog.list().map(({ value }) => value);
  }

  report(event: RoleEvent): void {
    this.context.report?.(event);
  }

  recordIncident(incident: Incident): void {
    if (!this.incidentLog.add([incident.slot, incident.party, incident.kind], incident)) return;
    this.endpoint.afterCommit(() => this.report({ type: "incident", incident }));
  }

  /** A deadline does not pass just after a start, when frames may still be queued from while the role was down. */
  hasPassed(deadlineMs: number): boolean {
    return this.clock() >= Math.max(deadlineMs, this.startedMs + this.market.settings.deadlines.restartSeconds * 1000);
  }

  hasAllBulletins(period: Period): boolean {
    return this.bulletins.countBetween([], period.firstSlot, period.endSlot) === period.endSlot - period.firstSlot;
  }

  /** The slots of a period whose bulletins were made again after a restore. */
  reissuedIn({ firstSlot, endSlot }: Period): IdSet {
    if (!this.restores.touching({ firstSlot, endSlot }).includes(MARKET)) return IdSet.EMPTY;
    return IdSet.of(range(firstSlot, endSlot).filter((slot) => this.bulletins.get([slot])?.reissued));
  }

  /** The restored roles that a period's checks and audits rest on. A supplier's word excuses no audit of itself. */
  restoredFor(period: Period): Address[] {
    return this.restores.touching(period).filter((party) => party === this.self || roleOf(party) !== "supplier");
  }

  /** Whether a check or audit that has failed is to count as unchecked. An incident then says on whose word. */
  excuses(period: Period, what: string): boolean {
    const restored = this.restoredFor(period);
    if (restored.length === 0) return false;
    const detail = `${what} could not be made, after a restore of ${restored.join(", ")}`;
    this.recordIncident({ kind: "unchecked-after-restore", party: this.self, slot: period.firstSlot, detail });
    return true;
  }

  /** The period that a frame about a whole period names. */
  periodNamedBy(header: Pick<Header, "slot">): Period {
    if (this.calendar.startsPeriod(header.slot)) return this.calendar.periodOf(header.slot);
    throw new Refusal("malformed-frame", `no billing period starts at slot ${header.slot}`);
  }

  checkedBulletin(frame: Uint8Array): Bulletin {
    const bulletin = readBulletin(this.market, (slot) => this.calendar.periodOf(slot).firstSlot, frame);
    if (bulletin) return bulletin;
    throw new Refusal("forged-figures", "a figure in the bulletin is out of range, or a signature does not hold");
  }

  sign<Kind extends PublicationKind>(kind: Kind, slot: number, body: Published<Kind>): Uint8Array {
    return publish({ market: this.market.id, from: this.self, secret: this.context.secrets.sign }, kind, slot, body);
  }

  /** Once a start: a store that was restored from a backup lacks the enrolments since. */
  private askForRoster(): void {
    if (this.askedForRoster || this.self === AUTHORITY) return;
    this.endpoint.send(AUTHORITY, "enrolment-request", this.market.firstSlot, null);
    this.endpoint.afterCommit(() => (this.askedForRoster = true));
  }

  private announceRestore(): void {
    const restore = this.restores.takeUnannounced();
    if (!restore) return;
    const { fromSlot, untilSlot, atSeconds } = restore;
    for (const role of Object.keys(this.market.keys))
      if (role !== this.self) this.endpoint.send(role, "restored", fromSlot, { untilSlot, atSeconds });
    this.onRestored(this.self, restore);
  }

  private takeRestore({ from, slot: fromSlot }: Header, told: Body<"restored">): Outcome {
    // Or a role could have every later check excused.
    const untilSlot = Math.min(told.untilSlot, this.calendar.slotAt(this.clock()) + SLOTS_AFTER_RESTORE);
    const restore = { ...told, fromSlot, untilSlot };
    if (!this.restores.note(from, restore)) return "duplicate";
    if (from === MARKET && keepsBulletins(this.self)) {
      const slots = this.keptBulletins.ids().filter((slot) => slot >= fromSlot);
      this.endpoint.send(MARKET, "bulletins-kept", told.untilSlot, IdSet.of(slots));
      for (const slot of slots) this.endpoint.send(MARKET, "bulletin-copy", slot, this.keptBulletins.get([slot])!);
    }
    this.onRestored(from, restore);
    return "stored";
  }

  /** The market delivers each bulletin until it is stored, so only a store restored from a backup has gaps for long. */
  private askForLostBulletins(): void {
    if (Math.abs(this.clock() - this.askedMs) < ASK_AGAIN_MS) return;
    this.askedMs = this.clock();
    while (this.bulletins.has([this.bulletinsUntil])) this.bulletinsUntil++;
    const overdueUntil = this.calendar.slotAt(this.clock()) - 2;
    const lacking: number[] = [];
    for (let slot = this.bulletinsUntil; slot < overdueUntil && lacking.length < MAX_BULLETINS_PER_REQUEST; slot++) {
      if (!this.bulletins.has([slot])) lacking.push(slot);
    }
    if (lacking.length > 0) this.endpoint.sendOnce(MARKET, "bulletin-request", lacking[0]!, IdSet.of(lacking));
  }

  /** A secret that only this role and one other gateway role can compute. */
  protected secretWith(peer: Address, purpose: string): Uint8Array {
    const shared = nodePrimitives.agree(this.context.secrets.seal, this.market.keys[peer]!.seal)!;
    return deriveSecret(nodePrimitives, shared, `${purpose}/${this.market.id}`, 0);
  }

  private transaction(work: () => void): void {
    try {
      this.store.transaction(work);
    } catch (error) {
      this.roster.reload();
      throw error;
    }
  }

  private commonHandlers(): Handlers {
    return {
      enrolment: (_, members) => {
        const changed = members.filter((member) => {
          const before = this.roster.get(member.household);
          if (!this.roster.update(member)) return false;
          if (before) this.onAmended(before, member);
          return true;
        });
        return storedIf(changed.length > 0);
      },
      bulletin: (_, frame) => {
        const bulletin = this.checkedBulletin(frame);
        if (!this.isReadyFor(bulletin)) return "early";
        if (keepsBulletins(this.self)) {
          this.keptBulletins.add([bulletin.slot], frame);
          this.keptBulletins.delete([bulletin.slot - BULLETINS_KEPT_MS / this.calendar.slotMs]);
        }
        if (!this.bulletins.add([bulletin.slot], bulletin)) return "duplicate";
        this.onBulletin(bulletin, frame);
        return "stored";
      },
      restored: (header, restore) => this.takeRestore(header, restore),
      refusal: (header, { kind, reason }) => {
        const { from, slot } = header;
        this.onRefusal(kind, header);
        // A role that has not been upgraded yet.
        if (kind === "restored") return "stored";
        const detail = `${from} refused a ${kind} frame: ${reason}`.slice(0, 300);
        this.recordIncident({ kind: "refused", party: this.self, slot, detail });
        return "stored";
      },
    };
  }

  private refuse({ from, kind, slot }: Header, refusal: Refusal): void {
    this.recordIncident({ kind: refusal.kind, party: from, slot, detail: refusal.message });
    // A device learns where it stands from the bulletin, and must not be able to fill an outbox.
    if (!isDevice(from) && kind !== "refusal")
      this.endpoint.send(from, "refusal", slot, { kind, reason: refusal.message });
  }
}

function claimStore(store: Store, owner: string): void {
  const owners = store.table("owner", ["id"], text);
  owners.add([0], owner);
  if (owners.get([0]) === owner) return;
  throw new InputError(`${store.path} belongs to ${owners.get([0])}, not to ${owner}. Give each role its own store.`);
}

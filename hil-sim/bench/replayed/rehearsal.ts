// Prepares a gateway row: a market in memory whose stores, and whose households' frames, are saved for a measured run.
import { join } from "node:path";
import type { Authority } from "../../../gateway/roles/authority/authority.js";
import { AUTHORITY } from "../../../shared/market/address.js";
import { isPublication } from "../../../shared/frames/signed.js";
import { foundMarket } from "../../../shared/market/found.js";
import type { MarketSettingsInput } from "../../../shared/market/settings.js";
import { openTransport, type Transport } from "../../core/transports.js";
import { save } from "../files.js";
import { BenchGateway } from "./gateway.js";
import { StandIn, type Household, type Sent } from "./stand-in.js";
import { FIRST_SLOT, SLOT_MS, SUPPLIERS } from "../workload.js";

const DEAF = { frame() {}, connected() {} };

export class Rehearsal {
  /** Where the stand-ins' receipts go. */
  onReceipts = (receipts: Sent[]): void => this.send(receipts);

  static async start(scratch: string, settings: MarketSettingsInput): Promise<Rehearsal> {
    const founded = foundMarket({ firstSlot: FIRST_SLOT, suppliers: SUPPLIERS, settings });
    const transport = await openTransport(founded.market.id, "memory");
    const gateway = new BenchGateway(
      founded,
      scratch,
      (address) => transport.link(address),
      (FIRST_SLOT - 1) * SLOT_MS,
    );
    // Nothing here is timed, and a rehearsal that is cut short is made again.
    for (const { store } of gateway.roles.values()) store.run("PRAGMA synchronous = OFF");
    return new Rehearsal(gateway, transport);
  }

  private constructor(
    readonly gateway: BenchGateway,
    private readonly transport: Transport,
  ) {}

  /** Returns with their pads delivered. */
  async enrol(households: Household[]): Promise<StandIn[]> {
    const { market } = this.gateway.founded;
    const standIns = households.map((household) => new StandIn(market, household));
    for (const device of standIns.flatMap(({ meter, home }) => [meter, home])) {
      const frame = (bytes: Uint8Array): void => void (isPublication(bytes) || this.onReceipts(device.receive(bytes)));
      this.transport.link(device.self).listen({ frame, connected() {} });
    }
    this.gateway.role<Authority>(AUTHORITY).enrol(standIns.map((standIn) => standIn.applicant()));
    await this.deliverGrants();
    return standIns;
  }

  /** Frees their memory. */
  dismiss(standIns: StandIn[]): void {
    for (const { self } of standIns.flatMap(({ meter, home }) => [meter, home])) this.transport.link(self).listen(DEAF);
  }

  async deliverGrants(): Promise<void> {
    await this.gateway.settle(() => this.gateway.role(AUTHORITY).endpoint.outbox.size === 0);
  }

  /** Gives the number of frames, as a `Replay` does. */
  async play(frames: Sent[]): Promise<number> {
    this.send(frames);
    return frames.length;
  }

  /** Saves the market as it is now. */
  saveTo(folder: string): void {
    this.gateway.copyTo(join(folder, "stores"));
    save(folder, "market", { founded: this.gateway.founded, nowMs: this.gateway.nowMs });
  }

  private send(frames: Sent[]): void {
    for (const { from, to, bytes } of frames) this.transport.link(from).send(to, bytes);
  }
}

// What a slot's jobs keep on the disk between their attempts.
import { z } from "zod";
import { bytes, idSet } from "../../../shared/encoding/wire.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { Abort, type Channel, type Memo } from "./engine/engine.js";

export const savedSchema = z.object({ households: idSet, shares: bytes() });
/** By supplier, slot and attempt. Once a slot has its bulletin, only the attempt that it names is left. */
export type SavedShares = Table<z.output<typeof savedSchema>>;

export function keepOneAttempt(role: GatewayRole, saved: SavedShares, slot: number, kept: number | undefined): void {
  for (let supplier = 1; supplier <= role.market.suppliers.length; supplier++) {
    for (const attempt of saved.ids([supplier, slot])) if (attempt !== kept) saved.delete([supplier, slot, attempt]);
  }
}

export function engineMemo({ store, endpoint }: GatewayRole): Memo {
  const memos = store.table("engine_memo", ["id"], bytes());
  return { get: () => memos.get([0]), add: (value) => void endpoint.step(() => memos.add([0], value)) };
}

/** What the first attempt to get that far came to, which is then the only thing that any attempt may come to. */
export class Pins {
  private readonly pinned: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    table: string,
  ) {
    this.pinned = role.store.table(table, ["slot", "what"], bytes());
  }

  /** `alongside` is saved with the pin. */
  async fix(channel: Channel, slot: number, what: string, view: Uint8Array, alongside?: () => void): Promise<void> {
    if (channel.ended.aborted) throw new Abort("the attempt is over");
    this.role.endpoint.step(() => {
      this.pinned.add([slot, what], view);
      if (!equalBytes(this.pinned.get([slot, what])!, view)) throw new Abort(`the ${what} changed between attempts`);
      alongside?.();
    });
    // No server opens anything until the others have passed this check too.
    channel.agree(view);
    await channel.exchange(() => new Uint8Array(0));
  }

  drop(slot: number): void {
    this.pinned.delete([slot]);
  }
}

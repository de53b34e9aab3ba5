import { Restores } from "../../gateway/runtime/restores.js";
import { AUTHORITY, type Address } from "../../shared/market/address.js";
import type { Simulation } from "../core/simulation.js";

/** A host's disk is lost, and its roles come back from a backup that was that old then. By default it has every role. */
export interface LostDisk {
  backupAgeMs: number;
  parties?: Address[];
}

/** The three steps of a lost disk, as `hushmeter backup`, the failure and `hushmeter restore` would take them. */
export function lostDiskSteps(
  simulation: Simulation,
  { parties }: LostDisk,
): Record<"backUp" | "lose" | "restore", () => void | Promise<void>> {
  const { market, storage, invariants } = simulation;
  const roles = Object.keys(market.keys).filter((role) => parties?.includes(role) ?? true);
  let rollBacks: (() => void)[] = [];
  return {
    backUp: () => void (rollBacks = roles.flatMap((role) => [storage.backUp(role), invariants.remember(role)])),
    lose: () => roles.forEach((role) => simulation.crash(role)),
    async restore() {
      for (const rollBack of rollBacks) rollBack();
      for (const role of roles) {
        if (role !== AUTHORITY) new Restores(storage.store(role), role).mark(market, simulation.nowMs);
        await simulation.restart(role);
        // Frames are handled in a later turn of the event loop, so none has been yet.
        if (role === AUTHORITY) simulation.authority.markRestored();
      }
    },
  };
}

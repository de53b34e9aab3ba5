// All that the broker takes from Aedes beyond its documented interface.
import type { AedesPublishPacket, Client } from "aedes";

/** Aedes calls `wait` when a write finds the client's socket full, and holds up the publisher until `done`. */
export function replaceDrainWait(client: Client, wait: (done: () => void) => void): void {
  Object.assign(client, { waitForDrain: wait });
}

/** Aedes stamps a live packet with its own id, but not one that it replays to a new subscriber. */
export const isRetainedReplay = (packet: AedesPublishPacket): boolean =>
  packet.retain && !(packet as { brokerId?: string | null }).brokerId;

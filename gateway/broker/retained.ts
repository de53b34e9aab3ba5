import type { Aedes } from "aedes";
import { isRetainedReplay } from "./aedes-internals.js";

/**
 * Aedes replays retained messages to a new subscriber slowly and reads ahead, so an old value can arrive after
 * the newer one that was published meanwhile, and stay. This replays each topic's newest value instead.
 */
export function replayNewestRetained(aedes: Aedes): void {
  const newest = new Map<string, Buffer | string>();
  const authorizePublish = aedes.authorizePublish.bind(aedes);
  aedes.authorizePublish = (client, packet, done) =>
    authorizePublish(client, packet, (error) => {
      if (!error && packet.retain) newest.set(packet.topic, packet.payload);
      done(error);
    });
  const authorizeForward = aedes.authorizeForward.bind(aedes);
  aedes.authorizeForward = (client, packet) => {
    if (isRetainedReplay(packet)) packet.payload = newest.get(packet.topic) ?? packet.payload;
    return authorizeForward(client, packet);
  };
}

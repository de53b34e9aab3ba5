// The rounds that both engines assume, with broadcast by echoing a digest (Goldwasser and Lindell, ePrint 2002/040).
// Departures are in docs/servers.md.
import { equalBytes } from "../../../shared/util/bytes.js";
import { digest } from "../../../shared/crypto/symmetric.js";
import { Abort, peersOf, type Channel } from "./engine/engine.js";

export interface RoundMessage {
  /** A digest of all that the sender has noted with `agree`. */
  view: Uint8Array;
  payload: Uint8Array;
}

export interface RoundTransport {
  send(round: number, messages: Map<number, RoundMessage>): void;
  /** Both peers' messages by server, once both have come. */
  take(round: number): Map<number, RoundMessage> | undefined;
}

/** One attempt's rounds. The owner calls `poll` whenever a message may have come. */
export class RoundChannel implements Channel {
  private view: Uint8Array;
  private round = 0;
  private pending: { resolve(payloads: Uint8Array[]): void; reject(error: Error): void } | undefined;
  private readonly ending = new AbortController();
  readonly ended: AbortSignal = this.ending.signal;

  constructor(
    readonly self: number,
    readonly session: string,
    private readonly transport: RoundTransport,
  ) {
    this.view = digest(session);
  }

  /** Whether the attempt can go no further until a peer speaks. */
  get waiting(): boolean {
    return this.pending !== undefined;
  }

  agree(view: Uint8Array): void {
    this.view = digest(this.view, view);
  }

  exchange(message: (peer: number) => Uint8Array): Promise<Uint8Array[]> {
    return new Promise((resolve, reject) => {
      if (this.ended.aborted) throw new Abort("the attempt is over");
      const peers = peersOf(this.self);
      this.transport.send(
        ++this.round,
        new Map(peers.map((peer) => [peer, { view: this.view, payload: message(peer) }])),
      );
      this.pending = { resolve, reject };
      this.poll();
    });
  }

  poll(): void {
    const { pending } = this;
    const received = pending && this.transport.take(this.round);
    if (!received) return;
    this.pending = undefined;
    if ([...received.values()].every(({ view }) => equalBytes(view, this.view))) {
      pending.resolve([0, 1, 2].map((server) => received.get(server)?.payload ?? new Uint8Array(0)));
    } else {
      pending.reject(new Abort("the servers do not agree on what they are computing"));
    }
  }

  close(): void {
    this.ending.abort();
    this.pending?.reject(new Abort("the attempt is over"));
    this.pending = undefined;
  }
}

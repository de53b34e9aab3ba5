// Portable. Seals frames for, and opens frames from, the authority, the supplier and the home.
import type { Primitives } from "../../shared/crypto/primitives.js";
import { AUTHORITY, meterAddress, type Address } from "../../shared/market/address.js";
import { derivePairKeys, openFrame, sealFrame, type PairKeys, type SealedFrame } from "../../shared/frames/envelope.js";
import type { Clock } from "../../shared/links/link.js";
import { peerName } from "./reading-queue.js";
import type { MeterConfig, MeterPlatform } from "./platform.js";

export const LONGEST_RETRY_MS = 300000;
const MAX_CACHED_PEERS = 6;

export interface Peer {
  address: Address;
  name: string;
  /** Undefined for a public key that is no use. */
  keys: PairKeys | undefined;
}

export class Peers {
  readonly self: Address;
  /** The steady clock. */
  readonly now: Clock;
  /** Whether a deferred computation, here or in the courier, is under way. */
  computing = false;
  private readonly cache: Peer[] = [];

  constructor(
    private readonly config: MeterConfig,
    private readonly platform: MeterPlatform,
    /** Called when a deferred key agreement has finished. */
    private readonly wake: () => void,
  ) {
    this.self = meterAddress(config.household);
    this.now = platform.steadyClock || platform.clock;
  }

  /** Undefined until there are keys for it. */
  find(address: Address, publicKey: Uint8Array): Peer | undefined {
    const name = peerName(publicKey);
    const cached = (): Peer | undefined => this.cache.filter((one) => one.address === address && one.name === name)[0];
    if (!cached()) this.agree(address, publicKey);
    const peer = cached();
    return peer && peer.keys && peer;
  }

  private agree(address: Address, publicKey: Uint8Array): void {
    const { market, secretKey } = this.config;
    const { primitives, files, agree } = this.platform;
    const remember = (shared: Uint8Array | undefined): void => {
      const agreed = { hmacSha256: primitives.hmacSha256, agree: () => shared } as unknown as Primitives;
      const keys = derivePairKeys(agreed, market, this.self, secretKey, address, publicKey);
      if (this.cache.push({ address, name: peerName(publicKey), keys }) > MAX_CACHED_PEERS) this.cache.shift();
    };
    if (!agree) return remember(primitives.agree(secretKey, publicKey));

    const file = "agreed-" + peerName(primitives.hmacSha256(secretKey, publicKey));
    const stored = files.read(file);
    if (stored) return remember(stored);
    if (this.computing) return;
    this.computing = true;
    agree(secretKey, publicKey, (shared) => {
      this.computing = false;
      remember(shared);
      if (shared) files.write(file, shared);
      this.wake();
    });
  }

  authority(): Peer | undefined {
    return this.find(AUTHORITY, this.config.authorityKey);
  }

  seal(peer: Peer, kind: string, slot: number, body: unknown): { id: Uint8Array; bytes: Uint8Array } {
    const header = { market: this.config.market, from: this.self, to: peer.address, kind: kind, slot: slot, part: 0 };
    return sealFrame(this.platform.primitives, peer.keys!.sending, header, body);
  }

  open(peer: Peer | undefined, frame: SealedFrame): unknown {
    return peer && openFrame(this.platform.primitives, peer.keys!.receiving, frame);
  }

  tellAuthority(kind: string, slot: number, body: unknown): void {
    const authority = this.authority();
    if (authority) this.platform.link.send(AUTHORITY, this.seal(authority, kind, slot, body).bytes);
  }
}

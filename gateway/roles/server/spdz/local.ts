import type { SecretKeys } from "../../../../shared/crypto/identity.js";
import { type LinkAddress, type SpdzOptions, type SpdzProvider, startSpdzProvider } from "./provider.js";

/**
 * All three servers in one process, linked over loopback. The result starts a server's provider: first in the order
 * 0, 1, 2 (without having to await each), and again on the same port after that provider is closed.
 */
export function localSpdzProviders(
  market: SpdzOptions["market"],
  keys: readonly SecretKeys[],
  optionsFor: (index: number) => Partial<SpdzOptions> = () => ({}),
): (index: number) => Promise<SpdzProvider> {
  const addresses: Promise<LinkAddress | undefined>[] = [];

  async function start(index: number): Promise<SpdzProvider> {
    const [listen, ...peers] = await Promise.all([addresses[index], ...addresses.slice(0, index)]);
    return startSpdzProvider({ index, keys: keys[index]!, market, listen, peers, ...optionsFor(index) });
  }

  return (index) => {
    const provider = start(index);
    addresses[index] ??= provider.then(
      ({ address }) => address,
      () => undefined,
    );
    return provider;
  };
}

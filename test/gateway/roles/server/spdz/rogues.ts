import { onTestFinished } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { archiveKeyShare } from "../../../../../gateway/roles/server/spdz/archive.js";
import { spdzEngine } from "../../../../../gateway/roles/server/spdz/engine.js";
import { Links } from "../../../../../gateway/roles/server/spdz/links/links.js";
import { jobFor } from "../../../../../gateway/roles/server/spdz/lot.js";
import { startSpdzProvider } from "../../../../../gateway/roles/server/spdz/provider.js";
import { Preprocessor } from "../../../../../gateway/roles/server/spdz/stock/preprocessor.js";
import { StockStore } from "../../../../../gateway/roles/server/spdz/stock/store.js";
import { digest } from "../../../../../shared/crypto/symmetric.js";
import { SERVERS } from "./harness.js";

/** Changes a bit here and there, all over a long message. */
export function spoil(bytes) {
  for (let at = 0; at < bytes.length; at += 251) bytes[at] ^= 1;
}

/** A server with true keys and the production code, but with `wrap` around its direct links. */
async function startRogue(options, wrap) {
  const links = new Links(options);
  const waiting = new Map();
  const ignore = () => {};
  const preprocessor = new Preprocessor(new StockStore(undefined, "rogue"), async () => wrap(await links.connect()), {
    served: (job, lot) => waiting.get(job)(lot),
    // It leaves aborting to the honest servers.
    refused: ignore,
    short: ignore,
    failed: ignore,
    changed: ignore,
  });
  const address = await links.listen();
  const running = preprocessor.run();
  preprocessor.aimFor({ lots: 100, triples: 1e6, masks: 1e6 });
  return {
    address,
    close: () => Promise.all([preprocessor.stop(), links.close(), running]),
    async run(channel, needs, compute) {
      const job = jobFor(channel.session, needs);
      channel.agree(digest(job.id));
      await channel.exchange(() => new Uint8Array(0));
      const lot = await new Promise((resolve, reject) => {
        waiting.set(job.id, resolve);
        channel.ended.addEventListener("abort", () => {
          preprocessor.withdraw(job.id);
          reject(new Abort("the attempt is over"));
        });
        preprocessor.request(job);
      });
      return compute(spdzEngine(channel, lot, archiveKeyShare(options.keys, options.market.id)));
    },
  };
}

/** Three providers on loopback, of which `cheats` are rogues. They close when the test ends. */
export async function startWithRogues(market, keys, cheats, wrap, honestOptions) {
  const providers = [];
  for (const index of SERVERS) {
    const options = { index, keys: keys[index], market, peers: providers.map(({ address }) => address) };
    const provider = await (cheats.includes(index)
      ? startRogue(options, wrap)
      : startSpdzProvider({ ...options, ...honestOptions }));
    onTestFinished(() => provider.close());
    providers.push(provider);
  }
  return providers;
}

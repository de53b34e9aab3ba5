import { InputError } from "../../../shared/util/errors.js";
import type { MarketInfo } from "../../../shared/market/info.js";
import type { StateFiles } from "../../../shared/util/state-files.js";
import { utf16Kind } from "../../../shared/node/text-file.js";
import { listFromJson, listToJson, openList, readPublisherKey, type PriceList } from "./signed.js";
import type { PriceReport, PriceSource } from "./source.js";

const SAVED = "price-feed";
const MAX_FEED_BYTES = 16 * 2 ** 20;
const FETCH_TIMEOUT_MS = 30_000;
const KEPT_MS = 62 * 86_400_000;
/** A list dated far ahead would shut out every true one until then. */
const MAX_LEAD_MS = 3_600_000;

interface FeedSettings {
  url: string;
  publicKeyFile: string;
  everySeconds: number;
}

/** Each newer list adds to those before it. All is saved, so a restart needs no feed and accepts no older list. */
export function feedPrices(
  feed: FeedSettings,
  market: MarketInfo,
  files: StateFiles,
  report: PriceReport,
): PriceSource {
  const publicKey = readPublisherKey(feed.publicKeyFile, "public");
  let known = savedList(market, files);
  let fetching: AbortController | undefined;
  let askedMs = -Infinity;
  let closed = false;

  function take({ issuedMs, bySlot }: PriceList): void {
    if (issuedMs < known.issuedMs) throw new Error("it is older than a list already taken");
    if (issuedMs > Date.now() + MAX_LEAD_MS) throw new Error("it is dated in the future");
    if (issuedMs === known.issuedMs) return;
    const oldest = (Date.now() - KEPT_MS) / (market.settings.slotMinutes * 60_000);
    const merged = { issuedMs, bySlot: new Map([...[...known.bySlot].filter(([slot]) => slot >= oldest), ...bySlot]) };
    files.write(SAVED, Buffer.from(listToJson(market, merged)));
    known = merged;
  }

  async function refresh(): Promise<void> {
    fetching = new AbortController();
    const timeout = setTimeout(() => fetching?.abort(new Error("it did not answer in time")), FETCH_TIMEOUT_MS);
    try {
      const text = await download(feed.url, fetching.signal);
      const list = await openList(market, text, publicKey);
      if (closed) return;
      take(list);
      report();
    } catch (error) {
      const { message, cause } = error as Error & { cause?: { code?: string } };
      // Only the host: the rest of a URL may hold a token.
      if (!closed) report(`the price feed at ${new URL(feed.url).host} is not used: ${cause?.code ?? message}`);
    } finally {
      clearTimeout(timeout);
      fetching = undefined;
    }
  }

  return {
    pricesAt: (slot) => known.bySlot.get(slot),
    tick() {
      if (fetching || performance.now() - askedMs < feed.everySeconds * 1000) return;
      askedMs = performance.now();
      void refresh();
    },
    close() {
      closed = true;
      fetching?.abort();
    },
  };
}

function savedList(market: MarketInfo, files: StateFiles): PriceList {
  const saved = files.read(SAVED);
  try {
    return saved ? listFromJson(market, Buffer.from(saved).toString()) : { issuedMs: 0, bySlot: new Map() };
  } catch (error) {
    throw new InputError(
      `The price list saved in state/market/${SAVED}.state cannot be read: ${(error as Error).message}`,
    );
  }
}

async function download(url: string, signal: AbortSignal): Promise<string> {
  const response = await fetch(url, { signal, redirect: "manual" });
  if (response.status !== 200 || !response.body) {
    await response.body?.cancel();
    throw new Error(`it answers with status ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of response.body as AsyncIterable<Uint8Array>) {
    if ((length += chunk.length) > MAX_FEED_BYTES) throw new Error("it is larger than the limit of 16 MiB");
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  // Windows PowerShell saves a redirected `sign-prices` as UTF-16.
  return new TextDecoder(utf16Kind(bytes)).decode(bytes);
}

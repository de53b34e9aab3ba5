import { resolve } from "node:path";
import { toHex } from "../../../shared/util/bytes.js";
import { digest } from "../../../shared/crypto/symmetric.js";
import { homeAddress } from "../../../shared/market/address.js";
import type { HomeBundle } from "../../../shared/market/bundles.js";
import type { StateFolder } from "../../../shared/node/state-folder.js";
import type { Log } from "../../runtime/log.js";
import { openDeviceState } from "../../runtime/state.js";
import { BidBook, BOOK_FILE } from "./bids/book.js";
import type { BidSource } from "./bids/source.js";
import type { HomeOptions } from "./options.js";
import { STATE_REMEDY } from "./saved.js";

/** The book of bids is written at the first start, so it is what shows that a folder is this home's. */
export function openHomeState(
  options: HomeOptions,
  bundle: HomeBundle,
  { file, topic }: BidSource,
  log: Log,
): { files: StateFolder; book: BidBook } {
  const { market, household, secretKey } = bundle;
  const source = file === undefined ? topic && `topic ${topic}` : resolve(file);
  let book!: BidBook;
  const start = (folder: StateFolder): void => {
    book = new BidBook(folder, `${homeAddress(household)} of market ${market.id}`, source ?? null);
  };
  const owner = toHex(digest("home-owner", market.id, secretKey).subarray(0, 8));
  const files = openDeviceState(options, { name: "home", owner, file: BOOK_FILE, remedy: STATE_REMEDY, start }, log);
  return { files, book };
}

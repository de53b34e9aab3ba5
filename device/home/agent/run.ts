import { InputError } from "../../../shared/util/errors.js";
import { homeAddress } from "../../../shared/market/address.js";
import type { RoleEvent } from "../../../shared/frames/events.js";
import { readHomeBundle } from "../../../shared/market/bundles.js";
import { hasBids } from "../../../shared/market/settings.js";
import { tableOptions } from "../../../shared/tables/flags.js";
import { Lifetime } from "../../../shared/node/lifetime.js";
import { writeGuard } from "../../runtime/write-guard.js";
import { Log } from "../../runtime/log.js";
import { wholeNumber } from "../../../shared/node/flags.js";
import { prepareBroker } from "../../runtime/broker.js";
import { Home } from "../home.js";
import { Bidder } from "./bids/bidder.js";
import { BidFile } from "./bids/file.js";
import { bidSource } from "./bids/source.js";
import { Journal } from "./journal.js";
import { OwnBroker } from "./local/own-broker.js";
import { ownBrokerSettings } from "./local/settings.js";
import { openHomeState } from "./open-state.js";
import type { HomeOptions } from "./options.js";
import { servePage } from "./page/serve.js";
import { View } from "./page/view.js";

/** After a start, how long the household's broker has to hand over its bids before one is made final. */
const CATCH_UP_TICKS = 5;

const clock = (): number => Date.now();

/** Runs until SIGINT or SIGTERM. Only bad flags, a bad bundle or damaged state end it sooner. */
export async function runHome(options: HomeOptions): Promise<void> {
  const leadMs = 1000 * wholeNumber("--bid-lead", options.bidLead, 10, 86_400);
  const bundle = readHomeBundle(options.bundle);
  const { market, household, secretKey } = bundle;
  if (!options.broker && !bundle.broker) throw new InputError(`${options.bundle} names no broker. Add --broker URL.`);
  const isBidding = hasBids(market.settings);
  const source = bidSource(options, market.settings);
  const log = new Log();
  const connect = await prepareBroker(options, market.id, bundle.broker, log);
  const ownSettings = ownBrokerSettings(options, bundle, source);
  const fhipe = market.settings.compare === "fhipe" ? await import("../../../shared/crypto/fhipe/bid.js") : undefined;

  const { files, book } = openHomeState(options, bundle, source, log);
  const lifetime = new Lifetime();
  lifetime.own(files);
  try {
    const guarded = writeGuard(lifetime, options.state, log);
    const journal = new Journal(market, log, clock());
    // Going through every slot is worth it only after something has happened.
    let hasNews = true;
    const report = (event: RoleEvent): void => {
      hasNews = true;
      guarded(() => journal.event(event));
    };
    const connection = lifetime.own(connect());
    connection.client.on("message", () => (hasNews = true));
    const link = connection.link(homeAddress(household), { publications: true });
    const home = new Home({ market, household, secretKey, files, link, clock, report, encryptBid: fhipe?.encryptBid });
    lifetime.own({ close: () => home.stop() });

    const bidder = new Bidder({ market, home, book, leadMs, limits: source.limits, clock, log });
    const bidFile =
      source.file === undefined ? undefined : new BidFile(source.file, tableOptions(options), bidder, log);
    const ownBroker = ownSettings && new OwnBroker(ownSettings, { bundle, home, bidder, files, log, clock, guarded });
    if (ownBroker) lifetime.own(ownBroker);
    const problems = (): string[] =>
      [
        !connection.client.connected &&
          `The market's broker cannot be reached.${isBidding ? " A bid that waits too long will be late." : ""}`,
        ownBroker?.problem && `Your own broker: ${ownBroker.problem}`,
        bidder.lacksPads &&
          `No ${source.noun} can be placed until the market's authority has sent this home its pads. After a move out, none come.`,
        bidder.problem && `Your ${source.noun}s were refused, and earlier ones stand: ${bidder.problem}`,
      ].filter((problem) => typeof problem === "string");
    const view = new View({ bundle, home, bidder, currency: options.currency, clock, problems });
    const page = options.page ? await servePage(options, view, log) : undefined;
    if (page) lifetime.own(page);
    const [one, event] = source.noun === "order" ? ["an order", "the orders close"] : ["a bid", "its slot"];
    const bids = isBidding ? `${one} is final ${leadMs / 1000} s before ${event}` : "this market takes no bids";
    log.info(`home of household ${household} started; ${bids}`);

    let ticks = 0;
    const tick = (): void => {
      guarded(() => home.tick());
      guarded(() => bidFile?.tick());
      if (isBidding && (source.topic === undefined || ownBroker!.caughtUp || ++ticks > CATCH_UP_TICKS))
        guarded(() => bidder.tick());
      if (!hasNews || home.busy) return;
      guarded(() => {
        journal.review(home);
        ownBroker?.update();
        hasNews = false;
      });
    };
    lifetime.onTick(tick);
    tick();
    await lifetime.run();
  } finally {
    await lifetime.close();
  }
}

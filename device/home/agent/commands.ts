import { InvalidArgumentError, Option, type Command } from "commander";
import { addTableFlags } from "../../../shared/tables/flags.js";
import type { HomeOptions } from "./options.js";

function currency(text: string): string {
  if (!/^[a-z]{3}$/i.test(text)) throw new InvalidArgumentError("Give its three letters, such as EUR.");
  return text.toUpperCase();
}

export function addHomeCommand(program: Command): void {
  const home = program
    .command("home")
    .description("run a household's agent until stopped: it bids or orders, shares its deviations and checks its bills")
    .requiredOption("--bundle <file>", "the home's bundle, from `hushmeter enrol`")
    .requiredOption("--state <folder>", "where the home keeps its state; it must last as long as the bundle")
    .option("--broker <url>", "the market's MQTT broker, in place of the bundle's URL")
    .option("--currency <code>", "of the market's prices, such as EUR", currency)
    .optionsGroup("Accepted bids (a slot without one gets a forecast):")
    .option("--bids <file>", "CSV: time, bid_wh; positive to sell, negative to buy; read again when it changes")
    .addOption(new Option("--bids-topic <topic>", "JSON on this topic of the household's own broker").conflicts("bids"))
    .option(
      "--bid-lead <seconds>",
      "a bid becomes final this long before its slot; an order, before orders close",
      "300",
    )
    .optionsGroup("Orders, under the auction (a slot without one gets a forecast):")
    .option("--orders <file>", "CSV: time, order_wh and optionally limit_price; read again when it changes")
    .addOption(
      new Option("--orders-topic <topic>", "JSON on this topic of the household's own broker").conflicts("orders"),
    )
    .option("--sell-above <price>", "the least to take per kWh, for an order without its own limit")
    .option("--buy-below <price>", "the most to pay per kWh, likewise");
  addTableFlags(home.optionsGroup("Reading --bids or --orders:"))
    .optionsGroup("The household's own broker:")
    .option("--home-broker <url>", "never the market's; a password may come from HUSHMETER_HOME_BROKER_PASSWORD")
    .option("--home-broker-ca <file>", "the certificate that signed that broker's, as PEM")
    .option("--home-assistant [prefix]", "announce sensors there, under this discovery prefix (default: homeassistant)")
    .optionsGroup("The household's own page:")
    .option("--page-host <address>", "where it listens; any but loopback needs a token (default: 127.0.0.1)")
    .option("--page-port <port>", "0 takes a free one (default: 8481)")
    .option("--page-token-file <file>", "holds the token that a browser must give as its password")
    .option("--no-page", "serve no page")
    .action(async (options: HomeOptions) => (await import("./run.js")).runHome(options));
}

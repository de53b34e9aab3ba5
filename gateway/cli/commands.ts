import { Option, type Command } from "commander";
import { several, wholeNumberParser } from "../../shared/node/flags.js";
import { BILLED, MATCHINGS, OPENINGS, SPLITS } from "../../shared/market/settings.js";
import { addTableFlags, encodingOption } from "../../shared/tables/flags.js";
import { addInvoicesCommand } from "./invoices-command.js";
import { addMonitorCommand } from "./monitor-command.js";
import type { BackupFlags } from "./backup.js";
import type { ListFlags } from "./listing.js";
import type { EnrolFlags } from "../enrol/enrol.js";
import type { InitFlags } from "./init.js";
import type { SignFlags } from "./sign-prices.js";
import type { GatewayFlags } from "../run/gateway.js";

const severalRoles = (value: string, earlier: string[] = []): string[] => [...earlier, ...value.split(",")];

const portNumber = wholeNumberParser(65_535, "Give 0 to 65535.");

export function addGatewayCommands(program: Command): void {
  const command = (name: string, description: string): Command =>
    program.command(name).description(description).option("--dir <folder>", "the market's folder", ".");

  command("init", "create a market's settings, keys and broker files, or check them after an edit")
    .option("--supplier <name>", "a supplier of the new market; repeat for more", several)
    .option("--zone <name>", "a zone of the new market; repeat for more", several)
    .option("--timezone <zone>", "whose calendar months are the billing periods (default: UTC)")
    .option("--broker <url>", "where roles and devices reach the broker (default: mqtt://127.0.0.1:1883)")
    .option("--tls", "make the broker's certificate for an mqtts:// --broker, and let other machines reach it")
    .addOption(new Option("--matching <rule>", "how energy is matched (default: given)").choices(MATCHINGS))
    .addOption(
      new Option(
        "--split <rule>",
        "who pays for straying from bids (default: all; proportional under auction)",
      ).choices(SPLITS),
    )
    .addOption(new Option("--billed <energy>", "under pro-rata, all or only the shared (default: all)").choices(BILLED))
    .addOption(
      new Option(
        "--opening <detail>",
        "what a supplier learns of a bill (default: itemised under auction or pro-rata, else exact)",
      ).choices(OPENINGS),
    )
    .addOption(
      new Option("--role <name>", "only make this role's keys, as one of several operators; repeat for more")
        .argParser(severalRoles)
        .conflicts(["supplier", "zone", "timezone", "broker", "tls", "matching", "split", "billed", "opening"]),
    )
    .action(async (flags: InitFlags) => (await import("./init.js")).init(flags));

  addEnrolFlags(command("enrol", "add or change households; writes their meters' and homes' bundles")).action(
    async (flags: EnrolFlags) => (await import("../enrol/enrol.js")).enrol(flags),
  );

  command("gateway", "host this folder's roles, broker and serial bridge, or only those named")
    .option(
      "--role <name>",
      "authority, market, grid, server-N, supplier-N, worker-N, broker or bridge; repeat for more",
      severalRoles,
    )
    .option("--broker <url>", "an outside broker, in place of broker.url and the embedded one")
    .option("--http-port <port>", "in place of monitoring.port; 0 for any free one", portNumber)
    .action(async (flags: GatewayFlags) => (await import("../run/gateway.js")).runGateway(flags));

  addMonitorCommand(program);
  addInvoicesCommand(program);

  const listing = (name: string, description: string, supplierHelp: string): Command =>
    command(name, description)
      .option("--supplier <name>", supplierHelp)
      .option("--period <date>", "only the billing period with this month, day or time, such as 2027-01")
      .option("--csv", "print CSV, with exact amounts")
      .addOption(new Option("--json", "print JSON, with exact amounts").conflicts("csv"));

  listing("bills", "list or export a supplier's bills", "needed if this folder has more than one").action(
    async (flags: ListFlags) => (await import("./bills.js")).listBills(flags),
  );

  listing(
    "settlement",
    "show who pays whom for each period",
    "this supplier's view, in place of the grid operator's",
  ).action(async (flags: ListFlags) => (await import("./settlement.js")).listSettlements(flags));

  command("backup", "copy this folder's stores, keys and settings, also while the gateway runs")
    .argument("<target>", "a new folder")
    .option("--role <name>", "only this role; repeat for more", severalRoles)
    .action(async (target: string, flags: BackupFlags) => (await import("./backup.js")).backUp(target, flags));

  command("restore", "put a backup in place, while its roles are stopped")
    .argument("[backup]", "the folder that `hushmeter backup` wrote")
    .option("--role <name>", "only this role; repeat for more", severalRoles)
    .option("--lift-hold", "let a restored authority release the keys that it holds back")
    .action(async (source: string | undefined, flags: BackupFlags) =>
      (await import("./restore.js")).restore(source, flags),
    );

  const signPrices = command("sign-prices", "print a price file as a signed feed")
    .argument("<file>", "CSV: time, trading, feed_in, retail, each per kWh")
    .requiredOption("--key <file>", "the publisher's Ed25519 private key, as PEM");
  addTableFlags(signPrices).action(async (file: string, flags: SignFlags) =>
    (await import("./sign-prices.js")).signPrices(file, flags),
  );
}

function addEnrolFlags(enrol: Command): Command {
  const actions = ["csv", "revoke", "replace", "moveTo", "moveOut", "list", "makeKeys", "complete"];
  const action = (flags: string, description: string, ...alsoExcluded: string[]): Option => {
    const option = new Option(flags, description);
    return option.conflicts([...actions.filter((other) => other !== option.attributeName()), ...alsoExcluded]);
  };
  const terms = ["zone", "supplier", "meterOnly", "from"];
  const all = [...terms, "name", "publicKeys"];
  const devices = ["meter", "home"];
  return enrol
    .optionsGroup("Adding households:")
    .option("--name <name>", "the household, as its bills will name it")
    .option("--zone <name>", "needed if the market has more than one")
    .option("--supplier <name>", "needed if the market has more than one")
    .option("--meter-only", "without a home: it places no bids, and does not check its bills")
    .option("--from <time>", "join later than the next slot, such as 2027-03-01 or 2027-03-01T12:00")
    .option("--public-keys <file>", "from a household that has made its own keys")
    .addOption(
      action("--csv <file>", "CSV: household, and zone and supplier if the market has several", "name", "publicKeys"),
    )
    .addOption(encodingOption())
    .addOption(action("--list", "show the households", ...all))
    .optionsGroup("Changing the household given with --name:")
    .addOption(action("--revoke <device>", "shut a device out", ...terms, "publicKeys").choices(devices))
    .addOption(action("--replace <device>", "give a new device its own key and bundle", ...terms).choices(devices))
    .addOption(action("--move-to <supplier>", "change its supplier at a period's end", ...terms, "publicKeys"))
    .addOption(action("--move-out [time]", "end its time, soon or at such as 2027-03-01T12:00", ...terms, "publicKeys"))
    .optionsGroup("For a household that makes its own keys:")
    .addOption(action("--make-keys <folder>", "make them, and a file of their public halves", ...all))
    .addOption(action("--complete <folder>", "make the bundles, once the operator's admission.json is there", ...all));
}

// Alarms as a person needs them: what is wrong, whose it is, and what to do. Only the dashboard gets names.
import { numberOf } from "../../shared/market/address.js";
import type { AlarmName } from "./alarms.js";
import type { MarketView } from "./picture.js";

const READ_THE_LOG = "Read the gateway's log on that host.";
const FREE_THE_DISK = "Free some room on that host's disk.";

const ADVICE: Record<AlarmName, [title: string, remedy: string]> = {
  "role-offline": [
    "Part of the market is down",
    "Start `hushmeter gateway` on its host, and check that host's network.",
  ],
  "broker-unreachable": ["The broker cannot be reached", "Check that the broker runs, and this host's login to it."],
  "no-price": ["Prices are missing", "Add the missing prices to the price file or feed. No reading is lost."],
  "price-source": ["The prices cannot be read", "Mend the price file or feed before its last good prices run out."],
  "slot-stalled": ["Billing is held up", "Check that the roles it waits for are running."],
  "bids-unmatched": [
    "Bids do not cancel",
    "Under `matching: given`, have bids matched before homes place them, or move to `pro-rata` or `auction`. " +
      "Under `auction`, look for homes that order and then place no bid.",
  ],
  "disk-full": ["A disk is full", `${FREE_THE_DISK} Devices keep their frames until then.`],
  "disk-low": ["A disk is nearly full", FREE_THE_DISK],
  "store-failing": ["A store cannot be written", "Check that host's disk, and keep the latest backup safe."],
  "role-failing": ["Part of the market is failing", READ_THE_LOG],
  "keys-held": ["Bills wait for your decision", "See `hushmeter restore --lift-hold` in the guide to backups."],
  "backup-old": [
    "The last backup is too old",
    "Run `hushmeter backup` now, and find out why the scheduled ones stopped.",
  ],
  "backup-failed": ["A backup failed", "Check that the backup folder is there, can be written and has room."],
  "frames-dropped": ["Messages are being refused", "If it lasts, check that the sender has its newest bundle."],
  incidents: ["A rule of the protocol was broken", `One late frame is harmless. If it recurs: ${READ_THE_LOG}`],
  "grave-incident": ["Bills may be wrong", `Send no invoice for this period until it is explained. ${READ_THE_LOG}`],
  "meters-offline": [
    "Meters are silent",
    "Ask the household to check the reader's power and network. It sends what it has kept once it is back.",
  ],
  "homes-offline": ["Home agents are down", "Ask the household to start `hushmeter home`, and to check its network."],
  "homes-silent": [
    "Homes bid and then go silent",
    "Check that the household's meter reaches its home agent. If it does, ask why no shares are sent.",
  ],
  "bills-disputed": ["Bills are disputed", "Hold those invoices. The household's own page gives the reason."],
  "checks-failed": ["Homes reported other figures than their meters", "Hold those invoices, and ask the household."],
  "audit-failed": ["A supplier failed its audit", "Pay no transfer yet. `hushmeter settlement` has the figures."],
  "settlement-failed": ["The settlement does not add up", "`hushmeter settlement` has the figures and the gaps."],
  "audit-incomplete": ["An audit is not finished", "Bring back the homes or the supplier that it lacks."],
  "serial-port": ["A serial line is down", "Check the adapter and its cable."],
  "preprocessing-wait": ["The servers are catching up", "It clears by itself. If it recurs, give them faster hosts."],
  "preprocessing-link": ["The servers cannot reach each other", "Check `serverLinks`, and the firewalls between them."],
};

export type AttentionItem = MarketView["alarms"][number] & {
  title: string;
  remedy: string | null;
  households: { device: string; name: string | null }[];
};

/** `nameOf` gives a household's name if this host knows it. */
export function attentionList(
  { alarms }: Pick<MarketView, "alarms">,
  nameOf: (household: number) => string | undefined,
): AttentionItem[] {
  return alarms.map((raised) => {
    const [title, remedy] = Object.hasOwn(ADVICE, raised.alarm) ? ADVICE[raised.alarm as AlarmName] : [raised.alarm];
    const devices = new Set((raised.devices?.join(" ") ?? raised.text).match(/\b(home|meter)-[1-9]\d*\b/g));
    const households = [...devices].map((device) => ({ device, name: nameOf(numberOf(device)) ?? null }));
    return { ...raised, title, remedy: remedy ?? null, households };
  });
}

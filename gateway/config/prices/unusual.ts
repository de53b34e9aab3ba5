// Published prices are final, and a trading price outside feed-in and retail is most often a slip, such as 20 for 0.20.
import type { Prices } from "../../../shared/billing/money.js";
import { formatPrice } from "../../../shared/tables/units/price-units.js";
import { localStart, type Timing } from "./fixed.js";
import type { PriceReport, PriceSource } from "./source.js";

const LOOK_AHEAD_MS = 2 * 86_400_000;

export interface Caution {
  unusual: "hold" | "warn" | "accept";
  confirmedDays: string[];
}

export function whyUnusual({ trading, feedIn, retail }: Prices): string | undefined {
  if (feedIn <= trading && trading <= retail) return undefined;
  const bound = trading > retail ? `above retail ${formatPrice(retail)}` : `below feed-in ${formatPrice(feedIn)}`;
  return `trading ${formatPrice(trading)} is ${bound}`;
}

/** What to ask the operator about a slot's prices, unless they are usual or confirmed. */
export function questionAbout(slot: number, prices: Prices | undefined, rules: Caution & Timing): string | undefined {
  const why = rules.unusual !== "accept" && prices && whyUnusual(prices);
  if (!why) return undefined;
  const start = localStart(slot, rules);
  const day = start.toISODate()!;
  if (rules.confirmedDays.includes(day)) return undefined;
  return (
    `on ${day} at ${start.toFormat("HH:mm")}, ${why}. ` +
    `${rules.unusual === "hold" ? "Such a slot waits" : "Such a slot is published all the same, and is then final"}. ` +
    `Mend the price. If it is meant, add ${day} to prices.confirmedDays or set prices.unusual: accept, and restart.`
  );
}

/** Reports unusual prices from two days before their slot. Under `hold`, such a slot has none. */
export function questioned(
  open: (report: PriceReport) => PriceSource,
  rules: Caution & Timing,
  report: PriceReport,
): PriceSource {
  const slotMs = rules.slotMinutes * 60_000;
  const held = new Set<number>();
  let sourceProblem: string | undefined;
  let lookedAt: number | undefined;
  const source = open((problem) => {
    sourceProblem = problem;
    lookedAt = undefined;
  });
  const question = (slot: number): string | undefined => questionAbout(slot, source.pricesAt(slot), rules);

  function firstQuestion(now: number): string | undefined {
    for (const slot of held) if (!question(slot)) held.delete(slot);
    const coming = Array.from({ length: LOOK_AHEAD_MS / slotMs }, (_, index) => now + index);
    const slot = [...held, ...coming].find(question);
    return slot === undefined ? undefined : question(slot);
  }

  return {
    pricesAt(slot) {
      if (rules.unusual !== "hold" || !question(slot)) return source.pricesAt(slot);
      if (!held.has(slot)) lookedAt = undefined;
      held.add(slot);
      return undefined;
    },
    tick() {
      source.tick();
      const now = Math.floor(Date.now() / slotMs);
      if (lookedAt === now) return;
      lookedAt = now;
      report([sourceProblem, firstQuestion(now)].filter(Boolean).join(" Also, ") || undefined);
    },
    close: () => source.close(),
  };
}

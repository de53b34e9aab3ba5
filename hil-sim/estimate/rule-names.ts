import type { RuleTerms } from "../../shared/billing/rule.js";

interface RuleName {
  name: string;
  /** The flags that choose it. */
  flags: string;
  meaning: string;
}

const BY_SPLIT: Record<RuleTerms["split"], [name: string, who: string]> = {
  proportional: ["Bids, in proportion", "those who strayed pay for it, each by their own deviation"],
  liable: ["Bids, among the liable", "those who strayed pay for it in equal parts"],
  all: ["Bids, among all", "it is divided by all heads on that side, and those who strayed pay their part"],
};

export function nameRule({ matching, split, billed }: RuleTerms): RuleName {
  if (matching === "pro-rata") {
    const flags = `--matching pro-rata${billed === "local" ? " --billed local" : ""}`;
    return { name: "Pro rata", flags, meaning: "What the meters measured is shared in proportion. Nobody bids." };
  }
  if (matching === "auction") {
    const meaning =
      "Orders are matched before each slot, at one price. Those who then stray pay by their own deviation.";
    return { name: "Auction", flags: "--matching auction", meaning };
  }
  const [name, who] = BY_SPLIT[split];
  return { name, flags: `--split ${split}`, meaning: `Homes bid ahead. When the market strays from its bids, ${who}.` };
}

export const BY_HEADS_CAVEAT =
  "The two splits by heads can charge part of a deviation to nobody. Somebody must still pay for it, so their savings can be too high.";

export const isSameRule = (a: RuleTerms, b: RuleTerms): boolean => nameRule(a).name === nameRule(b).name;

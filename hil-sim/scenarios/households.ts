import { suggestion } from "../../shared/util/nearest.js";
import type { HouseholdData, MarketData } from "../core/market-data.js";
import type { ScenarioFile } from "./schema.js";

/** Takes homes away and moves households out, as a scenario says. Gives what is wrong with that. */
export function changeHouseholds({ households, prices, slotMinutes }: MarketData, given: ScenarioFile): string[] {
  const problems: string[] = [];
  const find = (path: string, name: string): HouseholdData | undefined => {
    const found = households.findLast((household) => household.name === name);
    const names = households.map((household) => household.name);
    if (!found) problems.push(`${path}.household: there is no such household. ${suggestion(name, names)}`);
    return found;
  };
  given.moves.forEach(({ household, at, next }, i) => {
    const [leaver, index] = [find(`moves.${i}`, household), at / (slotMinutes * 60_000)];
    if (!leaver) return;
    const isOwn = index > (leaver.firstIndex ?? 0) && index < (leaver.endIndex ?? prices.length);
    if (!Number.isInteger(index) || !isOwn)
      return void problems.push(`moves.${i}.at: give the end of one of the household's slots, before its last`);
    if (next !== household && households.some(({ name }) => name === next))
      return void problems.push(`moves.${i}.next: another household has this name`);
    const slots = leaver.slots.map((slot, position) => (position < index ? undefined : slot));
    if (next !== undefined) households.push({ ...leaver, name: next, slots, firstIndex: index });
    leaver.endIndex = index;
  });
  given.meterOnly.forEach(({ household }, i) =>
    Object.assign(find(`meterOnly.${i}`, household) ?? {}, { meterOnly: true }),
  );
  return problems;
}

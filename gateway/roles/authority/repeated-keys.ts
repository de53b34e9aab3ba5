import { randomPad } from "../../../shared/billing/epibs.js";
import { mapLines } from "../../../shared/billing/lines.js";
import type { Body } from "../../../shared/frames/messages.js";
import { equalBytes } from "../../../shared/util/bytes.js";

type Request = Body<"key-request">;

const isSame = (a: Request[number], b: Request[number]): boolean =>
  a.slots.bounds.join() === b.slots.bounds.join() && equalBytes(a.flags, b.flags);

/**
 * The answer to a restored supplier that closes a period a second time, and lacks or has gained some reading. Nothing
 * new leaves: a household asked for as before gets its key again, and any other one that opens nothing.
 */
export function repeatKeys(first: Request, answer: Body<"keys">, second: Request): Body<"keys"> {
  const positions = new Map(first.map(({ household }, index) => [household, index]));
  const repeated = second.map((entry) => {
    const index = positions.get(entry.household);
    return index !== undefined && isSame(first[index]!, entry) ? index : -1;
  });
  const isRepeated = new Set(repeated);
  const { bills, itemised } = answer;
  return {
    ...answer,
    bills: itemised ? [] : repeated.map((index) => bills[index] ?? randomPad()),
    ...(itemised && {
      itemised: { ...itemised, lines: repeated.map((index) => itemised.lines[index] ?? mapLines(randomPad)) },
    }),
    keyed: first.filter((_, index) => !isRepeated.has(index)).map(({ household, slots }) => ({ household, slots })),
  };
}

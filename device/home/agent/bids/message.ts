import { z } from "zod";
import { InputError } from "../../../../shared/util/errors.js";
import { quote } from "../../../../shared/util/text.js";
import type { GivenBids } from "./book.js";
import { checkBidWh, slotStartingAt, type BidRules } from "./rules.js";

const MAX_MESSAGE_KIB = 256;
const EXAMPLE = '{"time":"2025-06-21T14:30+02:00","bidWh":-250}';

/** Python and Home Assistant put a space for the T, and strftime leaves the colon out of the offset. */
const asIso = (time: unknown): unknown =>
  typeof time === "string" ? time.replace(/^(.{10}) /, "$1T").replace(/([+-]\d\d)(\d\d)$/, "$1:$2") : time;

const bidSchema = z.object(
  {
    time: z.preprocess(
      asIso,
      z.union([z.iso.datetime({ offset: true }), z.iso.datetime({ offset: true, precision: -1 })], {
        error: '"time" must be the slot\'s start with its UTC offset',
      }),
    ),
    bidWh: z.int({ error: '"bidWh" must be a whole number of Wh, or null to withdraw a bid' }).nullable(),
  },
  { error: "not an object" },
);

/** One bid as JSON, or a list of them. */
export function readBidMessage(topic: string, payload: Uint8Array, rules: BidRules): GivenBids {
  const name = `a message on ${quote(topic)}`;
  if (payload.length > MAX_MESSAGE_KIB * 1024)
    throw new InputError(`${name} is larger than the limit of ${MAX_MESSAGE_KIB} KiB. Send it in parts.`);
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder().decode(payload));
  } catch {
    throw new InputError(`${name} is not JSON. Send ${EXAMPLE}, or a list of such.`);
  }

  const bids = new Map<number, number | null>();
  for (const [index, item] of (Array.isArray(json) ? json : [json]).entries()) {
    const refuse = (problem: string): never => {
      throw new InputError(`${name}, bid ${index + 1}: ${problem}`);
    };
    const { data, error } = bidSchema.safeParse(item);
    const { time, bidWh: givenWh } = data ?? refuse(`${error.issues[0]!.message}. Write it like ${EXAMPLE}.`);
    const slot = slotStartingAt(Date.parse(time), rules, (problem) => refuse(`${quote(time)} ${problem}`));
    const bidWh = givenWh === null ? null : checkBidWh(givenWh, rules, (problem) => refuse(`${givenWh} ${problem}`));
    if (bids.has(slot) && bids.get(slot) !== bidWh) refuse(`${quote(time)} already has another bid. Send only one.`);
    bids.set(slot, bidWh);
  }
  return bids;
}

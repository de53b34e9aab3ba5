import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { InputError } from "../../../../shared/util/errors.js";
import { quote } from "../../../../shared/util/text.js";
import { givenOf, type Given, type GivenBids } from "./book.js";
import { checkBidWh, nounOf, slotStartingAt, type BidRules } from "./rules.js";
import { parsePrice } from "./source.js";

const MAX_MESSAGE_KIB = 256;
const EXAMPLES = {
  bid: '{"time":"2025-06-21T14:30+02:00","bidWh":-250}',
  order: '{"time":"2025-06-21T14:30+02:00","orderWh":-250,"limitPrice":0.18}',
};

/** Python and Home Assistant put a space for the T, and strftime leaves the colon out of the offset. */
const asIso = (time: unknown): unknown =>
  typeof time === "string" ? time.replace(/^(.{10}) /, "$1T").replace(/([+-]\d\d)(\d\d)$/, "$1:$2") : time;

const timeSchema = z.preprocess(
  asIso,
  z.union([z.iso.datetime({ offset: true }), z.iso.datetime({ offset: true, precision: -1 })], {
    error: '"time" must be the slot\'s start with its UTC offset',
  }),
);
const whSchema = (key: string): z.ZodNullable<z.ZodInt> =>
  z.int({ error: `"${key}" must be a whole number of Wh, or null to withdraw one` }).nullable();

// A template's arithmetic gives numbers such as 0.30000000000000004.
const limitSchema = z.preprocess(
  (limit) =>
    typeof limit === "number" || typeof limit === "string"
      ? (parsePrice(typeof limit === "number" ? limit.toFixed(6) : limit) ?? false)
      : limit,
  z.bigint({ error: '"limitPrice" must be a price per kWh, with a point and at most six decimals' }).nullish(),
);

const SCHEMAS = {
  bid: z
    .object({ time: timeSchema, bidWh: whSchema("bidWh") }, { error: "not an object" })
    .transform(({ time, bidWh }) => ({ time, wh: bidWh, limitPrice: undefined })),
  // Strict, since a misspelt limit would otherwise be no limit.
  order: z
    .strictObject(
      { time: timeSchema, orderWh: whSchema("orderWh"), limitPrice: limitSchema.optional() },
      { error: 'not an object with only "time", "orderWh" and "limitPrice"' },
    )
    .transform(({ time, orderWh, limitPrice }) => ({ time, wh: orderWh, limitPrice: limitPrice ?? undefined })),
};

/** One bid or order as JSON, or a list of them. */
export function readBidMessage(topic: string, payload: Uint8Array, rules: BidRules): GivenBids {
  const noun = nounOf(rules);
  const name = `a message on ${quote(topic)}`;
  if (payload.length > MAX_MESSAGE_KIB * 1024)
    throw new InputError(`${name} is larger than the limit of ${MAX_MESSAGE_KIB} KiB. Send it in parts.`);
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder().decode(payload));
  } catch {
    throw new InputError(`${name} is not JSON. Send ${EXAMPLES[noun]}, or a list of such.`);
  }

  const bids = new Map<number, Given | null>();
  for (const [index, item] of (Array.isArray(json) ? json : [json]).entries()) {
    const refuse = (problem: string): never => {
      throw new InputError(`${name}, ${noun} ${index + 1}: ${problem}`);
    };
    const { data, error } = SCHEMAS[noun].safeParse(item);
    const { time, wh, limitPrice } = data ?? refuse(`${error.issues[0]!.message}. Write it like ${EXAMPLES[noun]}.`);
    const slot = slotStartingAt(Date.parse(time), rules, (problem) => refuse(`${quote(time)} ${problem}`));
    const given =
      wh === null
        ? null
        : givenOf(
            checkBidWh(wh, rules, (problem) => refuse(`${wh} ${problem}`)),
            limitPrice,
          );
    if (bids.has(slot) && !isDeepStrictEqual(bids.get(slot), given))
      refuse(`${quote(time)} already has another ${noun}. Send only one.`);
    bids.set(slot, given);
  }
  return bids;
}

/** Money is a bigint in units of 10^-12: a price in millionths per kWh, times energy in mWh. */
export const MONEY_DECIMALS = 12;
export const PRICE_DECIMALS = 6;
/** Prices and fees stay within a million per kWh either way, which keeps every sum far inside the ring. */
export const MAX_PRICE = 10n ** 12n;

export const arePrices = (...prices: bigint[]): boolean =>
  prices.every((price) => price >= -MAX_PRICE && price <= MAX_PRICE);

export const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);

/** No amount within a market's limits comes near this, and one opened with a wrong key stays under it once in 2^15 times. */
export const isAmount = (value: bigint): boolean => magnitude(value) <= 2n ** 112n;

/** To the nearest whole number, halves away from zero, so that a credit mirrors its charge. */
export const divide = (value: bigint, by: bigint): bigint => (2n * value + (value < 0n ? -by : by)) / (2n * by);

/** 1000·|part| / |whole| to the nearest integer, halves up; 0 if `whole` is 0. Wh times this is mWh. */
export const permille = (part: bigint, whole: bigint): bigint =>
  whole === 0n ? 0n : divide(1000n * magnitude(part), magnitude(whole));

/** Each in millionths per kWh. */
export interface Prices {
  trading: bigint;
  feedIn: bigint;
  retail: bigint;
}

export interface Fees {
  importFee: bigint;
  exportFee: bigint;
  /** On energy bought from the community, under pro-rata. By default the import fee. */
  localFee?: bigint;
}

/** "-1.25" as a whole number of 10^-decimals. Undefined if it is no plain decimal or would need rounding. */
export function parseDecimal(text: string, decimals: number): bigint | undefined {
  const match = /^([+-]?)(\d*)(?:\.(\d*))?$/.exec(text);
  if (!match || !/\d/.test(text)) return undefined;
  const fraction = match[3] ?? "";
  if (/[1-9]/.test(fraction.slice(decimals))) return undefined;
  const value = BigInt(`0${match[2]}${fraction.slice(0, decimals).padEnd(decimals, "0")}`);
  return match[1] === "-" ? -value : value;
}

export function formatDecimal(value: bigint, decimals: number): string {
  const digits = magnitude(value)
    .toString()
    .padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  return `${value < 0n ? "-" : ""}${digits.slice(0, point)}${decimals ? "." : ""}${digits.slice(point)}`;
}

/** Exact, with all twelve decimals. */
export const formatMoney = (amount: bigint): string => formatDecimal(amount, MONEY_DECIMALS);

export const formatKnownMoney = (amount: bigint | null | undefined): string | null =>
  typeof amount === "bigint" ? formatMoney(amount) : null;

/** For showing to a person: rounded half away from zero. */
export function roundMoney(amount: bigint, decimals = 2): string {
  const unit = 10n ** BigInt(MONEY_DECIMALS - decimals);
  return formatDecimal((amount + (amount < 0n ? -unit : unit) / 2n) / unit, decimals);
}

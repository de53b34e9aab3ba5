import { InputError } from "../util/errors.js";

export const baudRate = (flag: string, text: string): number => wholeNumber(flag, text, 50, 4_000_000);

export function wholeNumber(flag: string, text: string, least: number, most: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : NaN;
  if (value >= least && value <= most) return value;
  throw new InputError(`${flag} is "${text}". Give a whole number from ${least} to ${most}.`);
}

import { InvalidArgumentError } from "commander";
import { InputError } from "../util/errors.js";

export const baudRate = (flag: string, text: string): number => wholeNumber(flag, text, 50, 4_000_000);

const isWholeNumber = (text: string, least: number, most: number): boolean =>
  /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most;

export function wholeNumber(flag: string, text: string, least: number, most: number): number {
  if (isWholeNumber(text, least, most)) return Number(text);
  throw new InputError(`${flag} is "${text}". Give a whole number from ${least} to ${most}.`);
}

/** For an option that commander parses, which names the flag before `remedy`. */
export function wholeNumberParser(most = 999_999_999, remedy = "Give a whole number."): (text: string) => number {
  return (text) => {
    if (isWholeNumber(text, 0, most)) return Number(text);
    throw new InvalidArgumentError(remedy);
  };
}

/** For an option that may be repeated. */
export const several = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** The flag that commander keeps under this key: `--slot-minutes` for `slotMinutes`. */
export const flagName = (key: string): string => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

import { InputError } from "../util/errors.js";

/** The one refusal of what a later release wrote. Any other wrong version is damage, and the caller's to name. */
export function refuseNewer(what: string, version: unknown, newest: number, otherwise?: string): void {
  if (typeof version !== "number" || version <= newest) return;
  const advice = `Upgrade Hushmeter.${otherwise ? ` ${otherwise}` : ""}`;
  throw new InputError(`${what} has version ${version}, and this release reads up to ${newest}. ${advice}`);
}

import { InputError } from "../../shared/util/errors.js";
import { isStaying, type Member } from "../../shared/market/member.js";
import { MAX_HOUSEHOLDS } from "../../shared/market/settings.js";
import { suggestion } from "../../shared/util/nearest.js";
import { warn } from "../../shared/node/print.js";
import { readNames, type Refuse } from "../../shared/tables/column.js";
import { quote } from "../../shared/util/text.js";
import { readTable } from "../../shared/tables/table.js";
import { refuseFlag, supplierNumber } from "../config/flags.js";
import { cleanName, nameSchema } from "../config/settings.js";
import type { Site } from "../config/site.js";

export interface Application {
  name: string;
  zone: string;
  supplier: number;
  /** Refuses the name, where it was given. */
  refuse: Refuse;
}

const COLUMNS = {
  name: { names: ["household", "name", "household id", "household name", "customer"], maxDistinct: MAX_HOUSEHOLDS },
  zone: { names: ["zone", "zone id", "zone name", "grid zone"], optional: true },
  supplier: { names: ["supplier", "supplier name", "retailer"], optional: true },
} as const;

interface Defaults {
  zone?: string;
  supplier?: string;
}

export function oneApplication(site: Site, name: string, defaults: Defaults): Application {
  const refuse = refuseFlag("--name", name);
  const parsed = nameSchema.safeParse(name);
  if (!parsed.success) return refuse(`is not possible: ${parsed.error.issues[0]!.message}.`);
  return { name: parsed.data, zone: defaultZone(site, defaults), supplier: defaultSupplier(site, defaults), refuse };
}

export function readApplications(site: Site, file: string, flags: Defaults & { encoding?: string }): Application[] {
  const { columns, notes } = readTable(file, COLUMNS, { encoding: flags.encoding });
  notes.forEach(warn);
  for (const key of ["zone", "supplier"] as const)
    if (columns[key] && flags[key] !== undefined) columns[key].refuseHeader(`gives the ${key}. Leave out --${key}.`);
  const zones = columns.zone?.read((text, refuse) => zoneNamed(site, text, refuse));
  const suppliers = columns.supplier?.read((text, refuse) => supplierNumber(site.market, text, refuse));
  return readNames(columns.name).map((name, index) => ({
    name,
    zone: zones?.[index] ?? defaultZone(site, flags),
    supplier: suppliers?.[index] ?? defaultSupplier(site, flags),
    refuse: (problem) => columns.name.refuse(index, problem),
  }));
}

/**
 * Leaves out those already enrolled or listed on the same terms, so a list that has grown can be given again. For that
 * reason a list does not bring back a household that has moved out: its successor is enrolled by name.
 */
export function newcomers(
  { market }: Site,
  applications: Application[],
  members: Member[],
  isList = true,
): Application[] {
  const known = new Map(
    members
      .filter((member) => isList || isStaying(member))
      .map(({ name, zone, terms }) => [name, { zone, supplier: terms.at(-1)!.supplier, how: "enrolled" }]),
  );
  return applications.filter(({ name, zone, supplier, refuse }) => {
    const earlier = known.get(name);
    if (!earlier) return known.set(name, { zone, supplier, how: "listed" });
    if (earlier.zone === zone && earlier.supplier === supplier) return false;
    const terms = `in zone ${quote(earlier.zone)} with ${quote(market.suppliers[earlier.supplier - 1]!)}`;
    return refuse(
      `is already ${earlier.how} ${terms}. Give each household its own name; --move-to changes a supplier.`,
    );
  });
}

function zoneNamed({ settings: { zones } }: Site, text: string, refuse: Refuse): string {
  if (zones.has(cleanName(text))) return cleanName(text);
  return refuse(`is not one of the grid operator's zones in the settings. ${suggestion(text, [...zones.keys()])}`);
}

function defaultZone(site: Site, { zone }: Defaults): string {
  const { zones } = site.settings;
  if (zone !== undefined) return zoneNamed(site, zone, refuseFlag("--zone", zone));
  if (zones.size === 1) return [...zones.keys()][0]!;
  throw new InputError("The market has several zones. Add --zone, or a zone column to the CSV file.");
}

function defaultSupplier({ market }: Site, { supplier }: Defaults): number {
  if (supplier !== undefined) return supplierNumber(market, supplier, refuseFlag("--supplier", supplier));
  if (market.suppliers.length === 1) return 1;
  throw new InputError("The market has several suppliers. Add --supplier, or a supplier column to the CSV file.");
}

// Downloads of readings that are a table with a header. docs/downloads.md says which facts are unconfirmed.
import type { Direction } from "./series.js";

type Key = "meter" | "date" | "time" | "hour" | "end" | "register" | "unit" | "status" | "value" | Direction;

/** Patterns for headers, which are matched in lower case and without spaces, punctuation or accents. */
export type HeaderPatterns<Name extends string = Key> = Partial<Record<Name, RegExp>>;

export interface Layout {
  name: string;
  /**
   * A row's time is in `time`, with or without a `date`, or is the `hour` of that date, counted from 1. Its energy is in
   * `import` and `export`, of which there may be several to add up, or in one `value`.
   */
  columns: HeaderPatterns;
  optional?: HeaderPatterns;
  /** Without one, times carry offsets or need --timezone. */
  zone?: string;
  /** Where else the layout is used, for --timezone to choose. */
  otherZones?: string[];
  stamp: "start" | "end";
  /** The usual length of an interval. */
  minutes: number;
  /** Whether the length often changes within a file. */
  changingStep?: boolean;
  /** The units that it may be in, by its `unit` or `register` cell, its header or the lines above. By default kWh. */
  units?: string[];
  /** Which way a `value` flowed, by the same. */
  directions?: Record<Direction, RegExp>;
  /** Finds the meter's id in the header of `value`, or in the lines above. */
  meterId?: RegExp;
  /** The values are running totals. */
  totals?: boolean;
  /** A `status` under which an empty value is 0, and one that marks an estimate. */
  zero?: RegExp;
  estimated?: RegExp;
  /** Unnamed columns at the end. */
  spareCells?: number;
}

const SPAIN = { zone: "Europe/Madrid", otherZones: ["Atlantic/Canary"], minutes: 60, estimated: /^e/i };
const ENEDIS = {
  minutes: 30,
  changingStep: true,
  directions: { import: /consommation|soutirage/i, export: /production|injection/i },
  meterId: /\b\d{14}\b/,
};
const WIENER_VALUE = /(verbrauch|einspeiser)kwh$/;
const WIENER = {
  name: "Wiener Netze",
  zone: "Europe/Vienna",
  minutes: 15,
  directions: { import: /verbrauch/i, export: /einspeiser/i },
  meterId: /\bAT\w{31}\b/i,
  spareCells: 2,
};

export const LAYOUTS: Layout[] = [
  {
    name: "Fluvius",
    columns: {
      date: /^(vandatum|fromdate)$/,
      time: /^(vantijdstip|fromtime)$/,
      meter: /^ean(code)?$/,
      register: /^register$/,
      value: /^volume$/,
      unit: /^(eenheid|unit)$/,
    },
    optional: { status: /^(validatiestatus|validationstatus)$/ },
    zone: "Europe/Brussels",
    stamp: "start",
    minutes: 15,
    directions: { import: /^(afname|offtake)/i, export: /^(injectie|injection)/i },
    zero: /geen verbruik|no consumption/i,
    estimated: /geschat|estimated/i,
  },
  {
    name: "ESB Networks HDF",
    columns: { meter: /^mprn$/, value: /^readvalue$/, register: /^readtype$/, time: /^readdateandendtime$/ },
    zone: "Europe/Dublin",
    stamp: "end",
    minutes: 30,
    units: ["kW", "kWh"],
    directions: { import: /active import interval/i, export: /active export interval/i },
  },
  {
    name: "Octopus",
    columns: { value: /^consumptionkwh$/, time: /^start$/, end: /^end$/ },
    zone: "Europe/London",
    stamp: "start",
    minutes: 30,
  },
  {
    name: "e-distribución",
    columns: { meter: /^cups$/, date: /^fecha$/, hour: /^hora$/, import: /^(ae|consumo)kwh$/ },
    optional: { export: /^(as|energiavertida)kwh$/, status: /^(realestimado|metodoobtencion)$/ },
    stamp: "end",
    ...SPAIN,
  },
  {
    name: "Enedis",
    columns: { time: /^horodate$/, value: /^valeur$/ },
    zone: "Europe/Paris",
    stamp: "end",
    units: ["W"],
    ...ENEDIS,
  },
  {
    name: "Enedis",
    columns: { time: /^debut$/, value: /^valeurenkw$/ },
    zone: "Europe/Paris",
    stamp: "start",
    units: ["kW"],
    ...ENEDIS,
  },
  { columns: { date: /^datum$/, time: /^zeitvon$/, value: WIENER_VALUE }, stamp: "start", ...WIENER },
  { columns: { time: /^endeablesezeitraum$/, value: WIENER_VALUE }, stamp: "end", ...WIENER },
  {
    name: "Netz NÖ",
    columns: { time: /^messzeitpunkt$/, value: /^((gemessener)?verbrauch|einspeisung|gemessenemenge)kwh$/ },
    zone: "Europe/Vienna",
    stamp: "end",
    minutes: 15,
    directions: { import: /verbrauch/i, export: /einspeisung|menge/i },
  },
  {
    name: "HomeWizard",
    columns: { time: /^time$/, import: /^importt\dkwh$/, export: /^exportt\dkwh$/ },
    stamp: "start",
    minutes: 15,
    totals: true,
  },
];

import { Option, type Command } from "commander";
import type { TableOptions } from "./table.js";

export type TableFlags = Omit<TableOptions, "timeZone"> & { timezone?: string };

export const dateOrderOption = (): Option =>
  new Option("--date-order <order>", "for dates such as 01/02/2024").choices(["dmy", "mdy"]);

export const encodingOption = (): Option =>
  new Option("--encoding <name>", "for a file that is not Unicode, such as windows-1252");

/** The flags that the table reader's messages name. */
export function addTableFlags(command: Command): Command {
  return command
    .option("--timezone <zone>", "for times without an offset, such as Europe/Amsterdam")
    .addOption(dateOrderOption())
    .addOption(new Option("--decimal-mark <mark>", "for numbers such as 1,234").choices(["point", "comma"]))
    .addOption(encodingOption());
}

export function tableOptions({ timezone, dateOrder, decimalMark, encoding }: TableFlags): TableOptions {
  return { timeZone: timezone, dateOrder, decimalMark, encoding };
}

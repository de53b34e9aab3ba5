import type { Command } from "commander";

export function addInvoicesCommand(_program: Command): void {}

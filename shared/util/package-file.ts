import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** A path inside the installed package, the same whether this code runs from `dist` or from source. */
export function packageFile(path: string): string {
  return join(dirname(createRequire(import.meta.url).resolve("hushmeter/package.json")), path);
}

export const manifest = createRequire(import.meta.url)("hushmeter/package.json") as {
  version: string;
  description: string;
};

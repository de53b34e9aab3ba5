import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { extname, join } from "node:path";
import { packageFile } from "../util/package-file.js";

export interface Reply {
  /** 200 by default. */
  status?: number;
  type: string;
  body: string | Buffer;
  headers?: Record<string, string>;
}

/** By exact path. No request ever names a file. */
export type Routes = Record<string, (query: URLSearchParams) => Reply | Promise<Reply>>;

const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

export const textReply = (status: number, text: string): Reply => ({
  status,
  type: "text/plain; charset=utf-8",
  body: `${text}\n`,
});

export const jsonReply = (value: unknown, status = 200): Reply => ({
  status,
  type: "application/json",
  body: JSON.stringify(value),
});

/** Each web file in a folder of the package, under `prefix`; index.html is `prefix` itself. */
export function folderRoutes(packageFolder: string, prefix = "/"): Routes {
  const folder = packageFile(packageFolder);
  const names = readdirSync(folder).filter((name) => extname(name) in TYPES);
  return Object.fromEntries(
    names.map((name) => [prefix + (name === "index.html" ? "" : name), fileRoute(join(folder, name))]),
  );
}

export function commonAssets(): Routes {
  const { resolve } = createRequire(import.meta.url);
  return {
    ...folderRoutes("shared/web/assets", "/assets/"),
    "/assets/uplot.js": fileRoute(resolve("uplot/dist/uPlot.esm.js")),
    "/assets/uplot.css": fileRoute(resolve("uplot/dist/uPlot.min.css")),
  };
}

function fileRoute(path: string): Routes[string] {
  const reply = { type: TYPES[extname(path)]!, body: readFileSync(path) };
  return () => reply;
}

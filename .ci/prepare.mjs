// npm's `prepare`. In a global install from a git URL, npm installs no build tools and links the package to a folder
// that it then deletes. Nothing here can mend that, so it says what works.
import { existsSync } from "node:fs";

if (process.env.npm_config_global === "true" && !existsSync("node_modules/typescript")) {
  console.error("npm cannot build Hushmeter in a global install. Pack it first, from its git URL or in a clone:");
  console.error("  npm pack URL && npm install --global ./hushmeter-*.tgz");
  console.error("  npm ci && npm pack && npm install --global ./hushmeter-*.tgz");
  process.exit(1);
}
await import("./build.mjs");

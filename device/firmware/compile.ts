// From our modules to one small ES5 program that both Espruino and Duktape run.
import { join } from "node:path";
import swc from "@swc/wasm";
import { build, type Plugin } from "esbuild";
import { minify } from "terser";

/** `dist` in the installed package, the repository when run from source. */
const MODULE_ROOT = join(import.meta.dirname, "../..");

/** Source text, which `literal` leaves as it is. */
export class Code {
  constructor(readonly text: string) {}
}

/** An expression for a value made of JSON, byte arrays and `Code`. */
function literal(value: unknown): string {
  if (value instanceof Code) return value.text;
  if (value instanceof Uint8Array) return `fromBase64("${Buffer.from(value).toString("base64")}")`;
  if (Array.isArray(value)) return `[${value.map(literal).join(",")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "undefined";
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return `{${fields.map(([key, field]) => `${JSON.stringify(key)}:${literal(field)}`).join(",")}}`;
}

/** An entry module that imports only what it uses, so that nothing else is bundled. */
export class Entry {
  private readonly imports = new Map([["fromBase64", "shared/portable/base64.js"]]);

  /** An export of one of our modules, by its path from the package's root. */
  use(name: string, module: string): Code {
    this.imports.set(name, module);
    return new Code(name);
  }

  call(name: string, module: string, ...args: unknown[]): Code {
    return new Code(`${this.use(name, module).text}(${args.map(literal).join(",")})`);
  }

  /** The minified program that evaluates `main`. */
  compile(main: Code): Promise<string> {
    const imports = [...this.imports].map(([name, module]) => `import { ${name} } from "./${module}";`);
    return compile([...imports, main.text].join("\n"));
  }
}

// Subclassing Error in ES5 takes Reflect or a kilobyte of helpers, and a board only ever prints the message.
const plainErrors: Plugin = {
  name: "plain-errors",
  setup(bundler) {
    bundler.onLoad({ filter: /shared[\\/]util[\\/]errors\.[jt]s$/ }, () => ({
      contents: "export const InputError = Error;",
    }));
  },
};

async function compile(entry: string): Promise<string> {
  const bundled = await build({
    stdin: { contents: entry, resolveDir: MODULE_ROOT },
    bundle: true,
    write: false,
    format: "cjs",
    platform: "neutral",
    external: ["Storage", "Wifi", "crypto", "net"],
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
    plugins: [plainErrors],
    logLevel: "silent",
  });
  const lowered = swc.transformSync(bundled.outputFiles[0]!.text, {
    isModule: false,
    env: {
      targets: { ie: "9" },
      loose: true,
      exclude: ["transform-typeof-symbol", "transform-instanceof", "transform-function-name"],
    },
    jsc: { loose: true },
  });
  const minified = await minify(`(function(){${lowered.code}\n})()`, {
    ecma: 5,
    // Espruino hoists nothing, and scans a function's text each time it passes over it: so functions go first, and are
    // never moved into their callers. Most other rewrites would only make it parse more.
    compress: {
      defaults: false,
      hoist_funs: true,
      passes: 2,
      booleans: true,
      dead_code: true,
      evaluate: true,
      join_vars: true,
      properties: true,
      reduce_vars: true,
      side_effects: true,
      unused: true,
    },
    format: { ascii_only: true, comments: false },
  });
  // Espruino stores a function without its closing brace, and then cannot parse a bare `return` at the very end.
  return minified.code!.replace(/\breturn\}/g, "return;}");
}

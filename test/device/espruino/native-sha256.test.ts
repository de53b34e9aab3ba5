import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { Entry } from "../../../device/firmware/compile.js";
import { ESPRUINO, scratchFolder } from "./boards.js";

test.skipIf(!ESPRUINO)("a hash is right when no free blocks lie side by side (needs ESPRUINO)", async () => {
  const entry = new Entry();
  const hash = entry.use("nativeSha256", "device/espruino/native-sha256.js").text;
  const message = Uint8Array.from({ length: 150 }, (_, i) => 255 - i);
  // Every other block is freed, and then Espruino's own hashes take up all the runs that are left.
  const program = await entry.compile({
    text: `var kept = [], holes = [], hashes = [], message = new Uint8Array([${message}]);
      for (var i = 0; i < 800; i++) { kept.push(0); holes.push(0); }
      for (var one; (one = require("crypto").SHA256("")); ) hashes.push(one);
      holes = undefined;
      for (; (one = require("crypto").SHA256("")); ) hashes.push(one);
      print("start");
      print("digest " + ${hash}(message).join(), kept.length, hashes.length);`,
  });
  const folder = scratchFolder();
  writeFileSync(join(folder, "hash.js"), program);
  const options = { cwd: folder, timeout: 20_000, killSignal: "SIGKILL" } as const;
  const printed = (await promisify(execFile)(ESPRUINO, ["hash.js"], options)).stdout.split("start")[1];
  expect(printed).toContain("Not enough memory for result");
  expect(printed).toContain(`digest ${createHash("sha256").update(message).digest().join()} `);
});

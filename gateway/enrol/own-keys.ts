// The household's side of enrolling with keys that the operator never sees.
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { equalBytes } from "../../shared/util/bytes.js";
import { InputError } from "../../shared/util/errors.js";
import { printResult } from "../../shared/node/print.js";
import { JsonFormat } from "../config/json-format.js";
import { DEVICES } from "../control/operations.js";
import { fingerprint } from "../config/site.js";
import { admissionFormat, newSecretHalf, publicHalfOf, requestFormat } from "./credentials.js";
import { secretHalfSchema, writeBundle } from "./credentials.js";

const secretsFormat = new JsonFormat(
  "household secret keys",
  z.strictObject({ meter: secretHalfSchema, home: secretHalfSchema }),
  "Give the folder in which `hushmeter enrol --make-keys` ran, unless its bundles are already made.",
);

export function makeOwnKeys(folder: string): void {
  const [secretFile, publicFile] = [join(folder, "secret-keys.json"), join(folder, "public-keys.json")];
  const taken = [secretFile, ...DEVICES.map((device) => join(folder, `${device}.json`))].find(existsSync);
  if (taken) throw new InputError(`${taken} exists, and may hold a key that is in use. Give a new folder.`);
  const [meter, home] = [newSecretHalf(), newSecretHalf()];
  secretsFormat.write(secretFile, { meter, home });
  requestFormat.write(publicFile, { meter: publicHalfOf(meter), home: publicHalfOf(home) });
  printResult(`Hand ${publicFile} to the market's operator, and keep ${secretFile} to yourself.`);
  printResult(
    `Put the admission.json that you get back in ${folder}, and run \`hushmeter enrol --complete\` on that folder.`,
  );
}

export function completeBundles(folder: string): void {
  const [secretFile, admissionFile] = [join(folder, "secret-keys.json"), join(folder, "admission.json")];
  const secrets = secretsFormat.read(secretFile);
  const admission = admissionFormat.read(admissionFile);
  const devices = DEVICES.filter((device) => admission.devices[device]);
  const isOwn = devices.every((one) =>
    equalBytes(admission.devices[one]!.publicKey, publicHalfOf(secrets[one]).publicKey),
  );
  if (devices.length === 0 || !isOwn) {
    throw new InputError(`${admissionFile} admits other keys than ${secretFile}. Ask the operator for your own.`);
  }
  for (const device of devices) {
    writeBundle(join(folder, `${device}.json`), device, admission, secrets[device]);
    printResult(`Wrote ${join(folder, `${device}.json`)}.`);
  }
  rmSync(secretFile);
  printResult(`The market's fingerprint is ${fingerprint(admission.market)}: check it with the operator.`);
}

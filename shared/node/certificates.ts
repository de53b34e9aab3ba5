import { InputError } from "../util/errors.js";
import { readText } from "./text-file.js";

/** Only the certificates, since a PEM file can hold a private key too. `source` is the flag or setting that names it. */
export function readCertificates(file: string, source: string): string {
  const certificates = readText(file).match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (!certificates) throw new InputError(`${file} (${source}) holds no certificate. Give one in PEM form.`);
  return `${certificates.join("\n")}\n`;
}

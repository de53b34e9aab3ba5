import { isIP } from "node:net";

const DAY_MS = 86_400_000;
/** Bundles name the certificate itself, so its end would shut every device out. */
const VALID_DAYS = 30 * 365;
const ALT_NAME = { dns: 2, ip: 7 } as const;

/** Self-signed, in PEM form. `hostname` is a URL's. */
export async function newCertificate(hostname: string): Promise<{ cert: string; key: string }> {
  const { generate } = await import("selfsigned");
  const host = hostname.replace(/^\[|\]$/g, "");
  const name = isIP(host) ? { type: ALT_NAME.ip, ip: host } : { type: ALT_NAME.dns, value: host };
  const made = await generate([{ name: "commonName", value: "Hushmeter broker" }], {
    keyType: "ec",
    curve: "P-256",
    algorithm: "sha256",
    notBeforeDate: new Date(Date.now() - DAY_MS),
    notAfterDate: new Date(Date.now() + VALID_DAYS * DAY_MS),
    extensions: [
      { name: "extKeyUsage", serverAuth: true },
      { name: "subjectAltName", altNames: [name] },
    ],
  });
  return { cert: made.cert, key: made.private };
}

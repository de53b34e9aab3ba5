// Polls a HomeWizard's local interface: version 1 over HTTP, version 2 over HTTPS with a token.
import { X509Certificate } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { readText } from "../../../shared/node/text-file.js";
import { InputError } from "../../../shared/util/errors.js";
import { MAX_HOMEWIZARD_BYTES, readHomeWizard } from "../../readers/homewizard.js";
import { networkProblem } from "./line.js";
import { pollEvery } from "./poll.js";
import type { Source } from "./source.js";

export interface HomeWizard {
  url: URL;
  token?: string;
  ca?: string;
}

const TIMEOUT_MS = 8000;
const REFUSALS: Record<number, string> = {
  401: "it refuses the token; get a new one for --token-file",
  403: "its local API is off; switch it on in the HomeWizard app",
};

export function homeWizardSettings(path: string, files: { tokenFile?: string; caFile?: string }): HomeWizard {
  const { tokenFile, caFile } = files;
  const url = new URL(path);
  if (url.protocol === "http:") {
    if (tokenFile || caFile) throw new InputError("--token-file and --ca-file are for a HomeWizard at https://HOST.");
    return { url: new URL("/api/v1/data", url) };
  }
  if (!tokenFile || !caFile)
    throw new InputError("A HomeWizard over HTTPS needs --token-file, and HomeWizard's certificate in --ca-file.");
  const [token, ca] = [readText(tokenFile).trim(), readText(caFile)];
  if (!/^\w{1,256}$/.test(token)) throw new InputError(`${tokenFile} must hold the token and nothing else.`);
  try {
    new X509Certificate(ca);
  } catch {
    throw new InputError(`${caFile} holds no certificate. Give HomeWizard's CA certificate as PEM.`);
  }
  return { url: new URL("/api/measurement", url), token, ca };
}

/** The answer's body. Rejects with a reason for the log. It follows no redirect. */
export async function askHomeWizard({ url, token, ca }: HomeWizard, stop?: AbortSignal): Promise<string> {
  const { get } = token ? await import("node:https") : await import("node:http");
  const headers = token ? { Authorization: `Bearer ${token}`, "X-Api-Version": "2" } : {};
  // The certificate names the device's type and serial number, never its address. Its issuer is still checked.
  const request = get(url, { headers, ca, checkServerIdentity: () => undefined, signal: stop });
  let timedOut = false;
  const timer = setTimeout(() => ((timedOut = true), request.destroy()), TIMEOUT_MS);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request.on("response", resolve).on("error", reject),
    );
    const status = response.statusCode!;
    if (status !== 200) throw new Error(REFUSALS[status] ?? `it answers with status ${status}; is it a HomeWizard?`);
    let body = "";
    for await (const text of response.setEncoding("latin1")) if ((body += text).length > MAX_HOMEWIZARD_BYTES) break;
    return body;
  } catch (error) {
    request.destroy();
    throw new Error(timedOut ? "the host does not answer" : networkProblem(error as Error));
  } finally {
    clearTimeout(timer);
  }
}

export function homeWizardSource(path: string, device: HomeWizard, pollSeconds: number): Source {
  return {
    path,
    pollSeconds,
    start([sink], events) {
      const stop = new AbortController();
      let state: string | undefined;
      const polling = pollEvery(pollSeconds, stop.signal, async () => {
        const answer = await askHomeWizard(device, stop.signal).catch((error: Error) => error);
        if (stop.signal.aborted) return;
        const before = state;
        state = typeof answer === "string" ? "" : answer.message;
        if (typeof answer !== "string") return void (state !== before && events.down(state));
        if (state !== before) events.up();
        const result = readHomeWizard(answer);
        if (typeof result === "string") sink!.fault(result);
        else sink!.reading(result);
      });
      return { close: () => (stop.abort(), polling) };
    },
  };
}

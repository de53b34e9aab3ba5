// The read-only HTTP server behind the operator's dashboard and the household's page.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { InputError } from "../util/errors.js";
import { accessRule, type Access, type AccessSettings } from "./access.js";
import { commonAssets, textReply, type Reply, type Routes } from "./routes.js";

export interface WebOptions extends AccessSettings {
  /** 0 takes any free port. */
  port: number;
  routes: Routes;
  /** Paths that need no token, such as a health probe. */
  openPaths?: string[];
  /** A route threw. The client is told nothing of why. */
  onError?(error: unknown): void;
}

export interface WebServer {
  /** Ends in a slash. */
  url: string;
  close(): Promise<void>;
}

const LOOPBACK = "127.0.0.1";
const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;

// Trusted types make the browser itself refuse any string assigned as HTML.
const SECURITY_HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-store",
};

/** Serves `routes`, and the common styles and scripts under /assets/. It answers GET and HEAD only. */
export async function startWebServer(options: WebOptions): Promise<WebServer> {
  const { host = LOOPBACK, port, openPaths = [] } = options;
  const access = accessRule({ ...options, host });
  const routes = new Map(Object.entries({ ...commonAssets(), ...options.routes }));
  const server = createServer({ requestTimeout: REQUEST_TIMEOUT_MS }, (request, response) => {
    answer(request, routes, access, openPaths).then(
      (reply) => send(response, reply),
      (error: unknown) => {
        options.onError?.(error);
        send(response, textReply(500, "Something went wrong. The log says what."));
      },
    );
  });
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem = code === "EADDRINUSE" ? "the port is in use" : code;
    throw new InputError(`Cannot serve on ${host}, port ${port}: ${problem}. Choose another port or host.`);
  }
  const bound = server.address() as AddressInfo;
  const shown = bound.address === "0.0.0.0" || bound.address === "::" ? LOOPBACK : bound.address;
  return {
    url: `http://${shown.includes(":") ? `[${shown}]` : shown}:${bound.port}/`,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

async function answer(
  request: IncomingMessage,
  routes: Map<string, Routes[string]>,
  access: Access,
  openPaths: string[],
): Promise<Reply> {
  const [path = "", ...query] = (request.url ?? "").split("?");
  const refusal = access(request.headers, openPaths.includes(path));
  if (refusal) return refusal;
  if (request.method !== "GET" && request.method !== "HEAD") {
    return { ...textReply(405, "This server is read-only."), headers: { allow: "GET, HEAD" } };
  }
  return routes.get(path)?.(new URLSearchParams(query.join("?"))) ?? textReply(404, "There is no such page.");
}

function send(response: ServerResponse, { status = 200, type, body, headers }: Reply): void {
  const length = Buffer.byteLength(body);
  response.writeHead(status, { ...SECURITY_HEADERS, "content-type": type, "content-length": length, ...headers });
  response.end(body);
}

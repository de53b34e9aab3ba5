import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { InputError } from "../util/errors.js";
import { isLoopback } from "../node/hosts.js";
import { readText } from "../node/text-file.js";
import { textReply, type Reply } from "./routes.js";

export interface AccessSettings {
  /** The address to listen on; 127.0.0.1 by default. */
  host?: string;
  /** Holds the token that clients must show. Needed unless `host` is loopback. */
  tokenFile?: string;
}

/** The refusal, if a request gets one. `open` is for a path that needs no token. */
export type Access = (headers: IncomingHttpHeaders, open: boolean) => Reply | undefined;

const MIN_TOKEN_LENGTH = 16;
const MAKE_TOKEN = "Make one with: (umask 077; openssl rand -hex 16 > FILE)";

const hash = (text: string): Buffer => createHash("sha256").update(text).digest();

export function accessRule({ host, tokenFile }: AccessSettings & { host: string }): Access {
  if (tokenFile !== undefined) return tokenRule(readToken(tokenFile));
  if (!isLoopback(host)) {
    throw new InputError(`Other machines can reach a page on "${host}", so it needs a token file. ${MAKE_TOKEN}`);
  }
  // A web site can point its own name at 127.0.0.1 and have a visitor's browser read us. It cannot change Host.
  return (headers) =>
    isLoopback((headers.host ?? "").replace(/:\d+$/, ""))
      ? undefined
      : textReply(403, "Without a token, this page answers only as localhost or 127.0.0.1.");
}

function tokenRule(token: string): Access {
  const expected = hash(token);
  const refusal = {
    ...textReply(401, "Give the token as the password, with any user name, or as a Bearer token."),
    headers: { "www-authenticate": 'Basic realm="Hushmeter", charset="UTF-8"' },
  };
  return ({ authorization = "" }, open) =>
    open || timingSafeEqual(hash(tokenIn(authorization)), expected) ? undefined : refusal;
}

function tokenIn(authorization: string): string {
  const [, scheme = "", value = ""] = /^(bearer|basic) +(\S+)$/i.exec(authorization) ?? [];
  if (scheme.toLowerCase() === "bearer") return value;
  const login = Buffer.from(value, "base64").toString();
  return login.slice(login.indexOf(":") + 1);
}

function readToken(file: string): string {
  const token = readText(file).trim();
  if (token.length >= MIN_TOKEN_LENGTH && /^[!-~]+$/.test(token)) return token;
  throw new InputError(`${file} must hold one word of at least ${MIN_TOKEN_LENGTH} ASCII characters. ${MAKE_TOKEN}`);
}

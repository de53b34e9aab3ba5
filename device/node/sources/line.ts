import { connect } from "node:net";
import { openPort, type OpenPort, type PortSettings } from "../../../shared/links/serial/open-port.js";
import { keepPortOpen, type KeptPort } from "../../../shared/links/serial/port.js";
import { InputError } from "../../../shared/util/errors.js";

/** A serial port, or a network head at `tcp://HOST:PORT`. */
export interface Line extends PortSettings {
  /** A network head may stay connected and yet pass nothing on. After this long it is dialled again. */
  silenceMs: number;
}

const CONNECT_MS = 10_000;
const NETWORK_PROBLEMS: Record<string, string> = {
  ECONNREFUSED: "connection refused; check the port number",
  ECONNRESET: "the connection was reset; many heads take only one client",
  ENOTFOUND: "no such host",
  EAI_AGAIN: "the host's name cannot be looked up",
  EHOSTUNREACH: "the host cannot be reached",
};

export const networkProblem = ({ code, message }: NodeJS.ErrnoException): string =>
  NETWORK_PROBLEMS[code ?? ""] ?? (message || code || "the connection failed");

export const isTcp = (path: string): boolean => /^tcp:/i.test(path);
export const isHttp = (path: string): boolean => /^https?:/i.test(path);

/** Refuses a URL that is not only a scheme, a host and a port. It is never repeated, as it may hold a password. */
export function checkAddress(path: string): void {
  if (!isTcp(path) && !isHttp(path) && !path.includes("://")) return;
  const url = URL.canParse(path) ? new URL(path) : undefined;
  const isBare = url?.hostname && !url.username && !url.password && !url.search && ["", "/"].includes(url.pathname);
  if (isBare && (isHttp(path) || (isTcp(path) && Number(url.port) > 0))) return;
  throw new InputError("A port is a serial device, tcp://HOST:PORT, or a HomeWizard's http://HOST or https://HOST.");
}

export const openLine = (line: Line, onData: (bytes: Uint8Array) => void): Promise<OpenPort> =>
  isTcp(line.path) ? openTcp(line, onData) : openPort(line, onData);

export const keepLineOpen = (line: Line, events: Parameters<typeof keepPortOpen>[1]): KeptPort =>
  keepPortOpen(line, events, (onData, signal) =>
    isTcp(line.path) ? openTcp(line, onData, signal) : openPort(line, onData),
  );

function openTcp(
  { path, silenceMs }: Line,
  onData: (bytes: Uint8Array) => void,
  signal?: AbortSignal,
): Promise<OpenPort> {
  const { hostname, port } = new URL(path);
  const socket = connect({ host: hostname.replace(/^\[|\]$/g, ""), port: Number(port), noDelay: true });
  let reason = "the other end hung up; many heads take only one client";
  const end = (why: string): void => {
    reason = why;
    socket.destroy();
  };
  const abort = (): void => end("closed");
  signal?.addEventListener("abort", abort);
  // The socket's own timeout would count our requests as signs of life.
  let timer = setTimeout(end, CONNECT_MS, "the host does not answer");
  const closed = new Promise<string>((resolve) =>
    socket.on("close", () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      resolve(reason);
    }),
  );
  socket.on("error", (error) => (reason = networkProblem(error)));
  socket.on("data", (bytes) => {
    timer.refresh();
    onData(bytes);
  });
  return new Promise((resolve, reject) => {
    void closed.then((why) => reject(new Error(why)));
    socket.on("connect", () => {
      clearTimeout(timer);
      timer = setTimeout(end, silenceMs, `connected, but silent for ${silenceMs / 1000} s`);
      resolve({
        closed,
        write: (bytes) => socket.writable && !socket.writableNeedDrain && (socket.write(bytes), true),
        setBaudRate: async () => {},
        close: async () => (abort(), void (await closed)),
      });
    });
  });
}

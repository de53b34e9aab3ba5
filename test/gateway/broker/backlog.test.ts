import { EventEmitter } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { neverWaitFor } from "../../../gateway/broker/backlog.js";

test("a client with a long backlog stays while it speaks, and is cut off once it falls silent", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const socket = Object.assign(new EventEmitter(), { writableLength: 1e7, bytesRead: 0, destroy: vi.fn() });
  const client = {};
  neverWaitFor(client, socket);
  client.waitForDrain(() => {});
  for (let turn = 0; turn < 4; turn++) {
    socket.bytesRead += 100;
    vi.advanceTimersByTime(30_000);
  }
  expect(socket.destroy).not.toHaveBeenCalled();
  vi.advanceTimersByTime(30_000);
  expect(socket.destroy).toHaveBeenCalledOnce();
});

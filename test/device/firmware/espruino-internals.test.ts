import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { connectTools, loadTools } from "../../../device/firmware/espruino-internals.js";

test("the espruino package's inner scripts still evaluate on a port of ours, and write upload code", async () => {
  let receive;
  const answer = (...words) => setTimeout(() => receive(new TextEncoder().encode(`${words.join(" ")}\r\n>`).buffer));
  const board = { print: answer, console: { log: answer } };
  const send = (bytes) => runInNewContext(Buffer.from(bytes).toString().replaceAll("\x10", ""), board);
  const tools = await connectTools(loadTools(), "board", send, (listener) => (receive = listener));
  expect(JSON.parse(await tools.execute("6*7", 5))).toBe(42);
  expect(tools.uploadExpressions("name", "content")).toEqual([expect.stringMatching(/Storage.*write\("name"/)]);
});

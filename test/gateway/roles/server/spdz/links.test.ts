import { once } from "node:events";
import { connect, createServer } from "node:net";
import { duplexPair } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Links } from "../../../../../gateway/roles/server/spdz/links/links.js";
import { LinkLost, meshOver } from "../../../../../gateway/roles/server/spdz/links/mesh.js";
import { broadcast } from "../../../../../gateway/roles/server/spdz/rounds.js";
import { newSecretKeys } from "../../../../../shared/crypto/identity.js";
import { InputError } from "../../../../../shared/util/errors.js";
import { newMarket, SERVERS } from "./harness.js";

const { keys, market } = newMarket();

/** `route` may put something between a server and those that dial it. */
async function startLinks(optionsFor = () => ({}), route = async (address) => address) {
  const [all, peers] = [[], []];
  for (const index of SERVERS) {
    const links = new Links({ index, keys: keys[index], market, peers: [...peers], ...optionsFor(index) });
    onTestFinished(() => links.close());
    const address = await links.listen();
    peers.push(address && (await route(address)));
    all.push(links);
  }
  return { all, peers };
}

/** Relays to `address`, showing `watch` every chunk that goes there. */
async function relay(address, watch) {
  const server = createServer((near) => {
    const far = connect(address);
    near.on("data", watch).pipe(far).pipe(near);
    for (const socket of [near, far])
      socket.on("error", () => {}).on("close", () => [near, far].map((each) => each.destroy()));
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { host: "127.0.0.1", port: server.address().port };
}

const connectAll = (all) => Promise.all(all.map((links) => links.connect()));

describe("direct links", () => {
  test("carry rounds under a new session each time, and show nothing of them on the wire", async () => {
    const wire = [];
    const { all } = await startLinks(undefined, (address) => relay(address, (chunk) => wire.push(chunk)));
    const first = await connectAll(all);
    const messages = SERVERS.map((self) => Buffer.alloc(100_000, `secret of ${self}`));
    for (const received of await Promise.all(first.map((mesh) => broadcast(mesh, messages[mesh.self])))) {
      expect(Buffer.concat(received).equals(Buffer.concat(messages))).toBe(true);
    }
    expect(Buffer.concat(wire).length).toBeGreaterThan(300_000);
    expect(Buffer.concat(wire).includes("secret of")).toBe(false);

    first[1].close(new Error("restart"));
    await expect(broadcast(first[0], new Uint8Array(1))).rejects.toThrow(LinkLost);
    await first[2].peerStarted().then(() => expect(broadcast(first[2], new Uint8Array(1))).rejects.toThrow(LinkLost));
    const second = await connectAll(all);
    expect(new Set(second.map((mesh) => mesh.session)).size).toBe(1);
    expect(second[0].session).not.toBe(first[0].session);
  });

  test("end when a bit changes on the wire", async () => {
    let flipping = false;
    const flip = (chunk) => flipping && (chunk[chunk.length - 1] ^= 1);
    const meshes = await connectAll((await startLinks(undefined, (address) => relay(address, flip))).all);
    flipping = true;
    const [first] = await Promise.allSettled(meshes.map((mesh) => broadcast(mesh, new Uint8Array(100))));
    expect(first.reason).toBeInstanceOf(LinkLost);
  });

  test.each([
    ["a caller without the key", 2, { keys: newSecretKeys() }, /no direct link to server-3$/],
    ["a listener without the key", 0, { keys: newSecretKeys() }, /no direct link to server-1$/],
    ["one server posing as another", 2, { keys: keys[0] }, /no direct link to server-3$/],
    ["a server of another market", 2, { market: { ...market, id: "another" } }, /no direct link to server-3$/],
  ])("are not made with %s", async (_, impostor, options, reason) => {
    let calls = 0;
    const count = (chunk) => chunk[0] === 22 && calls++;
    const { all } = await startLinks(
      (index) => (index === impostor ? options : {}),
      (address) => relay(address, count),
    );
    const attempts = all.map((links) => links.connect().catch((error) => error));
    await vi.waitUntil(() => calls > 16, { timeout: 60_000 });
    const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now() + 60_000);
    onTestFinished(() => clock.mockRestore());
    expect((await attempts[1]).message).toMatch(reason);
  });

  test("a stranger's connection is dropped and disturbs nothing", async () => {
    const { all, peers } = await startLinks();
    const meshes = await connectAll(all);
    const strangers = [connect(peers[0]).end("GET / HTTP/1.1\r\n\r\n").resume(), connectTls(peers[0])];
    await Promise.all(
      strangers.map((socket) => new Promise((resolve) => socket.on("error", () => {}).on("close", resolve))),
    );
    expect(await Promise.all(meshes.map((mesh) => broadcast(mesh, new Uint8Array(1))))).toHaveLength(3);
  });

  test("bad settings are named", async () => {
    const options = { index: 1, keys: keys[1], market, peers: [] };
    expect(() => new Links(options)).toThrow(
      new InputError("server-2 needs the address of server-1 for its direct link"),
    );
    expect(() => new Links({ ...options, market: { ...market, keys: {} } })).toThrow(/no valid public key of server-1/);
    const { peers } = await startLinks();
    await expect(new Links({ ...options, peers, listen: peers[0] }).listen()).rejects.toThrow(
      /cannot listen on .*EADDRINUSE/,
    );
  });
});

describe("a peer's frames", () => {
  function facingPeer() {
    const [near, far] = duplexPair();
    return {
      far,
      mesh: meshOver(
        0,
        "s",
        new Map([
          [1, near],
          [2, duplexPair()[0]],
        ]),
        () => {},
      ),
    };
  }

  test("a message counts even if its sender has hung up before the third server's comes", async () => {
    const [[toFirst, first], [toSecond, second]] = [duplexPair(), duplexPair()];
    const mesh = meshOver(
      0,
      "s",
      new Map([
        [1, toFirst],
        [2, toSecond],
      ]),
      () => {},
    );
    const round = mesh.exchange(() => Uint8Array.of(9));
    const echo = (stream) => stream.pipe(stream);
    echo(first);
    for (let turn = 0; turn < 5; turn++) await nextTurn();
    await once(toFirst.destroy(), "close");
    echo(second);
    expect((await round).map((message) => [...message])).toEqual([[], [9], [9]]);
    await expect(mesh.exchange(() => Uint8Array.of(9))).rejects.toThrow(new LinkLost("lost the link to server-2"));
  });

  test("a length past the limit ends the mesh at once", async () => {
    const { far, mesh } = facingPeer();
    far.write(Buffer.alloc(36, 255));
    await expect(mesh.exchange(() => new Uint8Array(0))).rejects.toThrow(
      /server-2 announced a message that is too long/,
    );
  });

  test("so does a flood, however it is cut up", async () => {
    const { far, mesh } = facingPeer();
    for (let byte = 0; byte < 3 * 36; byte++) far.write(Buffer.alloc(1));
    await expect(mesh.exchange(() => new Uint8Array(0))).rejects.toThrow(/server-2 sent messages out of turn/);
  });
});

import { expect, test } from "vitest";
import { commitmentTables } from "../../../device/firmware/tables.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { chachaBlock, poly1305 } from "../../../shared/portable/chacha20-poly1305.js";
import { createPortablePrimitives } from "../../../shared/portable/primitives.js";
import { sha256 } from "../../../shared/portable/sha256.js";
import { toHex } from "../../../shared/util/bytes.js";

const hex = (digits) => new Uint8Array(Buffer.from(digits, "hex"));
const ascii = (text) => new TextEncoder().encode(text);
const platforms = { portable: createPortablePrimitives(sha256, commitmentTables()), node: nodePrimitives };
const onBoth = (name, check) => test.each(Object.keys(platforms))(`${name} (%s)`, (key) => check(platforms[key]));

test("SHA-256: FIPS 180's example", () => {
  expect(toHex(sha256(ascii("abc")))).toBe("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
});

test("ChaCha20: RFC 8439, 2.3.2", () => {
  const key = Uint8Array.from({ length: 32 }, (_, index) => index);
  expect(toHex(chachaBlock(key, 1, hex("000000090000004a00000000")))).toBe(
    "10f1e7e4d13b5915500fdd1fa32071c4c7d1f4c733c068030422aa9ac3d46c4e" +
      "d2826446079faa0914c2d705d98b02a2b5129cd1de164eb9cbd083e8a2503c4e",
  );
});

// The AEAD pads all to whole blocks, and so does this Poly1305. Only vectors of whole blocks apply.
test.each([
  [1, "00".repeat(32), "00".repeat(64), "00".repeat(16)],
  [5, "02".padEnd(64, "0"), "ff".repeat(16), "03".padEnd(32, "0")],
  [6, "02".padEnd(32, "0") + "ff".repeat(16), "02".padEnd(32, "0"), "03".padEnd(32, "0")],
  [7, "01".padEnd(64, "0"), "ff".repeat(16) + "f0".padEnd(32, "f") + "11".padEnd(32, "0"), "05".padEnd(32, "0")],
  [8, "01".padEnd(64, "0"), "ff".repeat(16) + "fb".padEnd(32, "fe") + "01".repeat(16), "00".repeat(16)],
  [9, "02".padEnd(64, "0"), "fd".padEnd(32, "f"), "fa".padEnd(32, "f")],
])("Poly1305: RFC 8439, A.3, vector %i", (_, key, message, tag) => {
  expect(toHex(poly1305(hex(key), [hex(message)]))).toBe(tag);
});

onBoth("ChaCha20-Poly1305: RFC 8439, 2.8.2", ({ encrypt, decrypt }) => {
  const key = hex("808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9f");
  const [nonce, associated] = [hex("070000004041424344454647"), hex("50515253c0c1c2c3c4c5c6c7")];
  const plain = ascii(
    "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, sunscreen would be it.",
  );
  const sealed =
    "d31a8d34648e60db7b86afbc53ef7ec2a4aded51296e08fea9e2b5a736ee62d6" +
    "3dbea45e8ca9671282fafb69da92728b1a71de0a9e060b2905d6a5b67ecd3b36" +
    "92ddbd7f2d778b8c9803aee328091b58fab324e4fad675945585808b4831d7bc" +
    "3ff4def08e4b7a9de576d26586cec64b6116" +
    "1ae10b594f09e26a7e902ecbd0600691";
  expect(toHex(encrypt(key, nonce, associated, plain))).toBe(sealed);
  expect(toHex(decrypt(key, nonce, associated, hex(sealed)))).toBe(toHex(plain));
});

onBoth("HMAC-SHA-256: RFC 4231, cases 1, 2, 3 and 6", ({ hmacSha256 }) => {
  for (const [key, message, tag] of [
    [hex("0b".repeat(20)), ascii("Hi There"), "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7"],
    [
      ascii("Jefe"),
      ascii("what do ya want for nothing?"),
      "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
    ],
    [hex("aa".repeat(20)), hex("dd".repeat(50)), "773ea91e36800e46854db8ebd09181a72959098b3ef8c122d9635514ced565fe"],
    [
      hex("aa".repeat(131)),
      ascii("Test Using Larger Than Block-Size Key - Hash Key First"),
      "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54",
    ],
  ])
    expect(toHex(hmacSha256(key, message))).toBe(tag);
});

onBoth("HKDF's extraction and first block, from HMAC: RFC 5869, A.3", ({ hmacSha256 }) => {
  const extracted = hmacSha256(new Uint8Array(32), hex("0b".repeat(22)));
  expect(toHex(extracted)).toBe("19ef24a32c717b167f33a91d6f648bdf96596776afdb6377ac434c1c293ccb04");
  expect(toHex(hmacSha256(extracted, hex("01")))).toBe(
    "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d",
  );
});

onBoth("X25519: RFC 7748, 5.2 and 6.1", ({ agree }) => {
  const base = "09".padEnd(64, "0");
  const alice = "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a";
  const alicePublic = "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a";
  const bob = "5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb";
  const bobPublic = "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f";
  const shared = "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742";
  for (const [scalar, point, product] of [
    [base, base, "422c8e7a6227d7bca1350b3e2bb7279f7897b87bb6854b783c60e80311ae3079"],
    [alice, base, alicePublic],
    [bob, base, bobPublic],
    [alice, bobPublic, shared],
    [bob, alicePublic, shared],
  ])
    expect(toHex(agree(hex(scalar), hex(point)))).toBe(product);
});

onBoth("ristretto255: RFC 9496, A.1, as commitments to 0", ({ commit }) => {
  for (const [multiple, encoding] of [
    [0, "00".repeat(32)],
    [1, "e2f2ae0a6abc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d76"],
    [2, "6a493210f7499cd17fecb510ae0cea23a110e8d5b901f8acadd3095c73a3b919"],
    [3, "94741f5d5d52755ece4f23f044ee27d5d1ea1e2bd196b462166b16152a9d0259"],
    [4, "da80862773358b466ffadfe0b3293ab3d9fd53c5ea6c955358f568322daf6a57"],
    [5, "e882b131016b52c1d3337080187cf768423efccbb517bb495ab812c4160ff44e"],
    [6, "f64746d3c92b13050ed8d80236a7f0007c3b3f962f5ba793d19a601ebb1df403"],
    [10, "20706fd788b2720a1ed2a5dad4952b01f413bcf0e7564de8cdc816689e2db95f"],
    [15, "e0c418f7c8d9c4cdd7395b93ea124f3ad99021bb681dfc3302a9d99a2e53e64e"],
  ])
    expect(toHex(commit(0, Uint8Array.of(multiple, ...new Uint8Array(31))))).toBe(encoding);
});

onBoth("CBOR: RFC 7049, appendix A, for the types that frames use", ({ encode, decode }) => {
  // prettier-ignore
  const examples = [
    [0, "00"], [23, "17"], [24, "1818"], [100, "1864"], [1000, "1903e8"], [1_000_000, "1a000f4240"],
    [-1, "20"], [-100, "3863"], [-1000, "3903e7"], [false, "f4"], [true, "f5"], [null, "f6"],
    ["", "60"], ["IETF", "6449455446"], [[], "80"], [[1, [2, 3], [4, 5]], "8301820203820405"],
    [{}, "a0"], [{ a: 1, b: [2, 3] }, "a26161016162820203"], [["a", { b: "c" }], "826161a161626163"],
  ];
  for (const [value, encoding] of examples) {
    expect(toHex(encode(value))).toBe(encoding);
    expect(decode(hex(encoding))).toEqual(value);
  }
  expect(toHex(encode(hex("01020304")))).toBe("4401020304");
  expect(toHex(decode(hex("4401020304")))).toBe("01020304");
});

// Source files, and the quick tests that should notice a change in them, likeliest first.
// A path that ends in a slash stands for the files directly in that folder.
const SPDZ_ONLINE = ["archive", "arithmetic", "engine", "inputs", "lot", "openings", "outputs", "rounds"];
const serverTests = (...names) => names.map((name) => `test/gateway/server/${name}.test.ts`);

export const GROUPS = {
  engines: [
    {
      sources: ["gateway/server/engine/"],
      tests: serverTests("guards", "replicated", "computation", "selective-failure", "cheating-server"),
    },
    {
      sources: SPDZ_ONLINE.map((name) => `gateway/server/spdz/${name}.ts`),
      tests: serverTests("spdz/guards", "spdz/rounds", "spdz/engine", "spdz/archive-key", "computation", "spdz/market"),
    },
  ],
  screening: [
    {
      sources: ["gateway/server/screening.ts", "gateway/server/slot-computation.ts"],
      tests: [...serverTests("guards", "computation", "crowds"), "test/hil-sim/missing-inputs.test.ts"],
    },
  ],
  "key-release": [
    {
      sources: ["gateway/authority/"],
      tests: [
        "test/gateway/authority/guards.test.ts",
        "test/gateway/authority/pad-vault.test.ts",
        "test/gateway/authority/key-release.test.ts",
        "test/gateway/authority/",
        "test/device/home/omissions.test.ts",
        "test/gateway/grid/",
        "test/gateway/supplier/closing.test.ts",
      ],
    },
  ],
  gaps: [
    { sources: ["gateway/grid/allowance.ts"], tests: ["test/gateway/grid/"] },
    {
      sources: ["gateway/server/flag-parts.ts", "shared/frames/waivers.ts"],
      tests: [...serverTests("flag-parts"), "test/gateway/supplier/waivers.test.ts"],
    },
  ],
  supplier: [{ sources: ["gateway/supplier/deviation-checks.ts"], tests: ["test/gateway/supplier/closing.test.ts"] }],
  home: [
    {
      sources: ["device/home/"],
      tests: [
        "test/device/home/",
        "test/gateway/supplier/",
        "test/gateway/authority/bulletin-checks.test.ts",
        "test/hil-sim/missing-inputs.test.ts",
      ],
    },
  ],
};

// Source files, and the quick tests that should notice a change in them, likeliest first.
// A path that ends in a slash stands for the files directly in that folder.
const SPDZ_ONLINE = ["archive", "arithmetic", "engine", "inputs", "lot", "openings", "outputs", "rounds"];

export const GROUPS = {
  engines: [
    { sources: ["gateway/server/engine/"], tests: ["test/gateway/server/"] },
    {
      sources: SPDZ_ONLINE.map((name) => `gateway/server/spdz/${name}.ts`),
      tests: ["engine", "rounds", "market"].map((name) => `test/gateway/server/spdz/${name}.test.ts`),
    },
  ],
  screening: [
    {
      sources: ["gateway/server/screening.ts", "gateway/server/slot-computation.ts"],
      tests: ["test/gateway/server/", "test/hil-sim/missing-inputs.test.ts"],
    },
  ],
  "key-release": [
    {
      sources: ["gateway/authority/"],
      tests: [
        "test/gateway/authority/",
        "test/gateway/grid/",
        "test/device/home/omissions.test.ts",
        "test/gateway/supplier/closing.test.ts",
      ],
    },
  ],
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

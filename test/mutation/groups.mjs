// Source files, and the quick tests that should notice a change in them, likeliest first.
// A path that ends in a slash stands for the files directly in that folder.
const SPDZ_ONLINE = ["archive", "arithmetic", "engine", "inputs", "lot", "openings", "outputs", "rounds"];
const MASCOT = ["authentication", "base-transfers", "bits", "extension", "matrix", "products", "triples"];
const serverTests = (...names) => names.map((name) => `test/gateway/roles/server/${name}.test.ts`);

export const GROUPS = {
  engines: [
    {
      sources: ["gateway/roles/server/engine/"],
      tests: serverTests("guards", "replicated", "computation", "selective-failure", "cheating-server"),
    },
    {
      sources: SPDZ_ONLINE.map((name) => `gateway/roles/server/spdz/${name}.ts`),
      tests: serverTests("spdz/guards", "spdz/rounds", "spdz/engine", "spdz/archive-key", "computation", "spdz/market"),
    },
  ],
  preprocessing: [
    {
      sources: MASCOT.map((name) => `gateway/roles/server/spdz/mascot/${name}.ts`),
      tests: serverTests("spdz/kernels", "spdz/mascot"),
    },
    {
      sources: ["buffers", "links/framing", "links/mesh"].map((name) => `gateway/roles/server/spdz/${name}.ts`),
      tests: serverTests("spdz/buffers", "spdz/links", "spdz/rounds"),
    },
  ],
  screening: [
    {
      sources: ["gateway/roles/server/slot/screening.ts", "gateway/roles/server/slot/slot-computation.ts"],
      tests: [...serverTests("guards", "computation", "crowds"), "test/hil-sim/core/missing-inputs.test.ts"],
    },
  ],
  "key-release": [
    {
      sources: ["gateway/roles/authority/"],
      tests: [
        "test/gateway/roles/authority/guards.test.ts",
        "test/gateway/roles/authority/pad-vault.test.ts",
        "test/gateway/roles/authority/key-release.test.ts",
        "test/gateway/roles/authority/",
        "test/device/home/omissions.test.ts",
        "test/gateway/roles/grid/",
        "test/gateway/roles/supplier/closing.test.ts",
        "test/rules/",
      ],
    },
  ],
  gaps: [
    { sources: ["gateway/roles/grid/allowance.ts"], tests: ["test/gateway/roles/grid/"] },
    {
      sources: ["gateway/roles/server/slot/flag-shares.ts", "shared/frames/waivers.ts"],
      tests: [...serverTests("flag-shares"), "test/gateway/roles/supplier/waivers.test.ts"],
    },
  ],
  sharing: [
    {
      sources: [
        ...["lines", "rules/pro-rata", "rules/proportional"].map((name) => `shared/billing/${name}.ts`),
        "gateway/roles/market/meter-slots.ts",
        "gateway/roles/supplier/reported-sums.ts",
        "gateway/roles/authority/sums-key.ts",
        "gateway/roles/grid/declared-sums.ts",
      ],
      tests: ["guards", "bills", "itemised"].map((name) => `test/rules/${name}.test.ts`),
    },
  ],
  auction: [
    {
      sources: ["gateway/roles/server/auction/", "gateway/roles/server/job-tables.ts"],
      tests: [
        "test/hil-sim/cheats/auctions.test.ts",
        ...serverTests("auction/clearing"),
        "test/gateway/roles/market/auctions.test.ts",
      ],
    },
    {
      sources: [
        "gateway/roles/market/auctions.ts",
        "gateway/roles/authority/cleared-bid-keys.ts",
        "gateway/roles/supplier/closing/cleared-bid-checks.ts",
        "device/home/orders.ts",
        "shared/frames/auction/",
      ],
      tests: ["auction-guards", "auctions"].map((name) => `test/gateway/roles/market/${name}.test.ts`),
    },
  ],
  supplier: [
    {
      sources: ["gateway/roles/supplier/closing/deviation-checks.ts", "gateway/roles/supplier/closing/check-sums.ts"],
      tests: ["test/gateway/roles/supplier/closing.test.ts"],
    },
  ],
  home: [
    {
      sources: ["device/home/"],
      tests: [
        "test/device/home/",
        "test/gateway/roles/supplier/",
        "test/gateway/roles/authority/bulletin-checks.test.ts",
        "test/hil-sim/core/missing-inputs.test.ts",
      ],
    },
  ],
};

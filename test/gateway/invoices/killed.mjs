// Loaded ahead of the command: gives it the test's bills and clock, and kills it at the step that KILL_AT names.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { deserialize } from "node:v8";
import { Office } from "../../../dist/gateway/invoices/commands/office.js";
import { Store } from "../../../dist/gateway/runtime/store.js";

const { periods, roster, now } = deserialize(fs.readFileSync(process.env.BILLS));
Office.prototype.billedPeriods = async () => periods;
Office.prototype.customers = async () => roster;
Date.now = () => now;

const [step, count] = (process.env.KILL_AT ?? "").split("#");
let seen = 0;
function before(owner, method) {
  const original = owner[method];
  owner[method] = function (first, ...rest) {
    if (step && String(first).includes(step) && ++seen === Number(count)) process.kill(process.pid, "SIGKILL");
    return original.call(this, first, ...rest);
  };
}
before(Store.prototype, "prepare");
before(fs, "renameSync");
syncBuiltinESMExports();

import { InputError } from "../../shared/util/errors.js";
import { createLog, QuietLog } from "../monitoring/log.js";
import { supplierOfWorker } from "../broker/access.js";
import { loginOf } from "../config/connect.js";
import { readSecrets } from "../config/keys.js";
import type { Site } from "../config/site.js";
import type { Lifetime } from "../../shared/node/lifetime.js";

/** Compares ciphertexts for one supplier. It has no store, so any number can run from copies of one folder. */
export async function hostWorker(site: Site, worker: string, url: string, lifetime: Lifetime): Promise<void> {
  const { folder, market, settings } = site;
  if (market.settings.compare !== "fhipe" || !settings.fhipe.workers) {
    throw new InputError(`${folder.settingsFile}: workers need market.compare: fhipe and fhipe.workers: true.`);
  }
  const key = readSecrets(folder, worker).workerKey;
  if (!key)
    throw new InputError(`${folder.secretFile(worker)} has no workerKey. Copy it again from the supplier's host.`);
  const log = createLog(settings.monitoring.logLevel).child({ role: worker });
  const quiet = new QuietLog(log);
  const { runComparisonWorker } = await import("../roles/supplier/fhipe/host.js");
  const running = runComparisonWorker(
    url,
    { market: market.id, supplier: supplierOfWorker(worker)!, key },
    {
      threads: settings.fhipe.threads,
      client: loginOf(site, worker),
      onState(problem) {
        if (problem) quiet.note("broker", "warn", { problem }, "the broker is unreachable");
        else log.info("connected to the broker");
      },
      onEvent(event) {
        if (event.type === "compared") quiet.note(event.type, "info", {}, "compared ciphertexts");
        else if (event.type === "dropped") quiet.note(event.reason, "warn", { reason: event.reason }, "dropped a task");
        else quiet.note(event.type, "error", { err: event.error }, "a comparison failed");
      },
    },
  );
  lifetime.own({ close: () => quiet.flush(true) });
  lifetime.own(running);
  lifetime.onTick(() => quiet.flush());
}

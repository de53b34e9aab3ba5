import { InputError } from "../../../../shared/util/errors.js";
import { folderRoutes, jsonReply } from "../../../../shared/web/routes.js";
import { startWebServer, type WebServer } from "../../../../shared/web/server.js";
import type { Log } from "../../../runtime/log.js";
import { wholeNumber } from "../../../../shared/node/flags.js";
import type { HomeOptions } from "../options.js";
import type { View } from "./view.js";

const DEFAULT_PORT = "8481";

/** Undefined if the default port is taken: bids and bills matter more than a page that nobody asked for. */
export async function servePage(options: HomeOptions, view: View, log: Log): Promise<WebServer | undefined> {
  const { pageHost, pagePort, pageTokenFile } = options;
  const routes = {
    ...folderRoutes("device/home/agent/assets"),
    "/home.json": (query: URLSearchParams) => jsonReply(view.overview(query.get("bill"))),
    "/slots.csv": (query: URLSearchParams) => ({
      type: "text/csv; charset=utf-8",
      body: view.slotsCsv(query.get("bill")),
    }),
  };
  try {
    const server = await startWebServer({
      host: pageHost,
      port: wholeNumber("--page-port", pagePort ?? DEFAULT_PORT, 0, 65_535),
      tokenFile: pageTokenFile,
      routes,
      onError: (error) => log.note("page", `page: ${String(error)}`),
    });
    log.info(`page: ${server.url}`);
    return server;
  } catch (error) {
    if (!(error instanceof InputError) || (pageHost ?? pagePort ?? pageTokenFile) !== undefined) throw error;
    log.info(`page: ${error.message} The flag is --page-port; the home goes on without its page.`);
    return undefined;
  }
}

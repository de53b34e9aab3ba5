import type { TableFlags } from "../../../shared/tables/flags.js";

/** The flags of `hushmeter home`. */
export interface HomeOptions extends TableFlags {
  bundle: string;
  state: string;
  broker?: string;
  bids?: string;
  bidsTopic?: string;
  orders?: string;
  ordersTopic?: string;
  sellAbove?: string;
  buyBelow?: string;
  bidLead: string;
  homeBroker?: string;
  homeBrokerCa?: string;
  homeAssistant?: string | true;
  currency?: string;
  page: boolean;
  pageHost?: string;
  pagePort?: string;
  pageTokenFile?: string;
}

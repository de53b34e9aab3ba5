// What the commands may ask of a role. Each runs in whichever process holds that role's state.
import type { Address } from "../../shared/market/address.js";
import type { Member } from "../../shared/market/member.js";
import type { Applicant, Authority } from "../roles/authority/authority.js";
import type { GatewayRole } from "../runtime/role.js";
import type { Store } from "../runtime/store.js";
import type { Supplier } from "../roles/supplier/supplier.js";
import type { GridOperator } from "../roles/grid/grid.js";
import { billedPeriods } from "./bill-records.js";
import { settledPeriods } from "./settlement-records.js";

export type Device = "meter" | "home";
export const DEVICES: Device[] = ["meter", "home"];

export interface HostedRole {
  role(): GatewayRole;
  /** Of every role in this process. */
  stores: ReadonlyMap<Address, Store>;
}

const authority = (hosted: HostedRole): Authority => hosted.role() as Authority;

export const operations = {
  members: (hosted: HostedRole): Member[] => authority(hosted).roster.all(),
  enrol: (hosted: HostedRole, applicants: Applicant[], firstNumber: number): number[] =>
    authority(hosted).enrol(applicants, firstNumber),
  revoke: (hosted: HostedRole, household: number, device: Device) => authority(hosted).revoke(household, device),
  replace: (hosted: HostedRole, household: number, device: Device, publicKey: Uint8Array) =>
    authority(hosted).replace(household, device, publicKey),
  changeSupplier: (hosted: HostedRole, household: number, supplier: number) =>
    authority(hosted).changeSupplier(household, supplier),
  moveOut: (hosted: HostedRole, household: number, endSlot?: number) => authority(hosted).moveOut(household, endSlot),
  liftHold: (hosted: HostedRole) => authority(hosted).liftHold(),
  bills: (hosted: HostedRole) => billedPeriods(hosted.role() as Supplier),
  settlements: (hosted: HostedRole) => settledPeriods(hosted.role() as GridOperator | Supplier),

  /** No frame is handled between two of the copies, so they show one instant. Gives the roles that it copied. */
  backup(hosted: HostedRole, files: Record<Address, string>): Address[] {
    const roles = Object.keys(files).filter((role) => hosted.stores.has(role));
    for (const role of roles) hosted.stores.get(role)!.backup(files[role]!);
    return roles;
  },
};

export type Operation = keyof typeof operations;
/** These change nothing and need no key, so they also work on a folder that cannot be written. */
export const READING: Operation[] = ["bills", "settlements"];
export type Arguments<Name extends Operation> = (typeof operations)[Name] extends (
  hosted: HostedRole,
  ...rest: infer Rest
) => unknown
  ? Rest
  : never;
export type Answer<Name extends Operation> = ReturnType<(typeof operations)[Name]>;

export const perform = (hosted: HostedRole, name: Operation, parameters: unknown[]): unknown =>
  (operations[name] as (hosted: HostedRole, ...rest: unknown[]) => unknown)(hosted, ...parameters);

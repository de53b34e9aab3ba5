import { createP1Reader } from "../p1.js";
import type { CreateReader } from "../protocols.js";
import { createElgamaReader } from "./elgama.js";
import { createEncryptedP1Reader } from "./p1.js";

/** Both encrypted forms of P1, and the plain one. */
export const P1_READERS: CreateReader[] = [createEncryptedP1Reader, createElgamaReader, createP1Reader];

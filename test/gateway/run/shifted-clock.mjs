// Preloaded into each process under test. Its wall clock runs on, but as far ahead as the test says.
import { readFileSync } from "node:fs";

const realNow = Date.now;
Date.now = () => realNow() + Number(readFileSync(process.env.CLOCK_SHIFT_FILE, "utf8"));

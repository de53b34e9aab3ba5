/** V8 would let the heap grow to four times what is live before it collects, and an edge box has little memory. */
export const GATEWAY_V8_FLAGS = ["--heap-growing-percent=70"];

export const ESTIMATE_NOTE = "Worked out in the clear, with no protocol.";

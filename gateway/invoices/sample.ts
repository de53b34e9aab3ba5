export const SAMPLE_ISSUER = "Example Energy Community";

import type { Platform } from "../platform";

/** https://platform.claude.com/docs/en/manage-claude/wif-providers/spiffe */
export const spiffe: Platform = {
  name: "SPIFFE",
  urls: [],
  recognizedBy: { subject: /^spiffe:\/\//, customHosts: true },
  shared: false,

  claims: { sub: "spiffe://{domain}/{path...}" },
  workloads: ["SPIFFE workload spiffe://{domain}/{path}"],
  allows: "other workloads, at worst anyone in the trust domain",
  fix: "Match the workload's whole SPIFFE ID as the subject",

  // SPIRE's default.
  tokens: { lifetime: { seconds: 300 } },
  mistakes: ({ claims }) => [
    {
      id: "missing-issuer",
      applies: claims.iss === undefined,
      problem: "The token has no iss claim. SPIRE adds one only if it is configured to.",
      fix: "Set jwt_issuer on the SPIRE server to the issuer's URL.",
    },
  ],
};

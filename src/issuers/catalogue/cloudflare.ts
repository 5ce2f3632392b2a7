import type { Platform } from "../platform";

/** https://developers.cloudflare.com/workers/configuration/federated-credentials/oidc-identity/ */
export const cloudflare: Platform = {
  name: "Cloudflare Workers",
  // Two issuers: /federated for the federated_credentials binding, and the other for the oidc_tokens binding.
  urls: [/^https:\/\/oidc\.cloudflare\.com\/accounts\/[^/]+(\/federated)?$/],
  shared: false,

  claims: { sub: ["worker:{worker}", "worker:{previewOf}:preview:{preview}"] },
  workloads: ["Cloudflare Worker {worker}", "preview {preview} of Cloudflare Worker {previewOf}"],
  tenants: [{ fields: ["previewOf"], allows: "every preview of the Worker" }],
  allows: "other Workers and previews in the Cloudflare account",
  fix: "Match the exact subject worker:<ID>",

  tokens: {},
  mistakes: ({ claims, issuerUrl, failed, quote }) => [
    {
      id: "other-binding",
      applies: failed("issuer") && (claims.iss === `${issuerUrl}/federated` || `${claims.iss}/federated` === issuerUrl),
      problem: "The federated_credentials and oidc_tokens bindings have different issuers.",
      fix: `Use the other binding, or set issuerUrl to ${quote(claims.iss)}.`,
    },
    {
      id: "preview",
      applies: failed("subject") && String(claims.sub).includes(":preview:"),
      problem: "The token is from a preview, which has another subject than the deployed Worker.",
      fix: "Deploy the Worker, or create a dedicated federation for the preview.",
    },
  ],
};

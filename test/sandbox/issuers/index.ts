// What each platform puts in its tokens, and which parts of that another customer can copy.

import { CI } from "./ci.ts";
import { HOSTS } from "./hosts.ts";
import type { IssuerDescription, Workload } from "./types.ts";

export const ISSUERS: Record<string, IssuerDescription> = { ...CI, ...HOSTS };

/** The workload that a rule is meant for. */
export const SHOP: Workload = { customerId: "1001", customer: "acme", id: "2002", name: "shop", free: "prod" };

/** Another customer, who copies every name, and whose own name and IDs start like those of `SHOP`. */
export const OUTSIDER: Workload = { ...SHOP, customerId: "10010", customer: "acme-evil", id: "20020" };

/** Another workload of the same customer, whose name and ID start like those of `SHOP`. */
export const SIBLING: Workload = { ...SHOP, id: "20021", name: "shop-evil" };

/** Every form of token that the workload can get, when it imitates `SHOP` as far as its platform lets it. */
export function claimsOf(issuer: IssuerDescription, workload: Workload): Record<string, unknown>[] {
  const aud = (!issuer.audienceOption && issuer.audience?.(workload)) || "https://api.anthropic.com";
  return issuer.tokens(workload, SHOP).map((claims) => ({ iss: issuer.url(workload), aud, ...claims }));
}

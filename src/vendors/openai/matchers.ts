// Translates a workload's identity into matchers, exactly or not at all.

import { findDefects } from "../../issuers/defects";
import { getClaimName, toClauses } from "../../trust/clauses";
import type { WorkloadIdentity } from "../../trust/match";
import type { Problem } from "../../validation/values";
import { DERIVED } from "./attributes";

export type Identity = Pick<WorkloadIdentity, "issuerUrl" | "subject" | "claims" | "condition">;

interface Translation {
  matchers: Record<string, string>;
  /** What matchers cannot express. If there is anything, `matchers` must not be used. */
  problems: Problem[];
}

const NEEDS_ATTRIBUTE =
  "It needs a derived attribute, and the identity provider for a fixed audience is shared. Leave audience out, " +
  "or declare an openai.WorkloadIdentityProvider for this issuer and audience and pass its ID as openai.providerId.";

export function toMatchers({ issuerUrl, subject, claims, condition }: Identity): Translation {
  const rejection = (path: string, value: unknown, reason: string): Translation => ({
    matchers: {},
    problems: [{ path, value, reason }],
  });
  const tooRich = rejection("condition", condition, `is more than OpenAI's matchers can express. ${NEEDS_ATTRIBUTE}`);

  const [clause, another] = toClauses({ subjectPrefix: subject, claims, condition });
  if (!clause || (claims?.iss ?? issuerUrl) !== issuerUrl) {
    return rejection("issuerUrl, subject, claims and condition", undefined, "together match no token. Correct them.");
  }
  if (another || clause.opaque.length > 0) return tooRich;

  // The provider would also accept the issuer with or without a trailing slash.
  const matchers: Record<string, string> = { iss: issuerUrl };
  for (const [key, [pattern, alternative]] of clause.claims) {
    const name = getClaimName(key);
    // An object would silently drop the key `__proto__`, and the requirement with it.
    if (name === undefined || name === "__proto__" || !pattern || alternative) return tooRich;
    const { value, prefix } = pattern;
    // Every token has a subject.
    if (name === "sub" && prefix && value === "") continue;
    const failure =
      (name.startsWith(DERIVED) && `is a claim that OpenAI's matchers ignore, as its name starts with ${DERIVED}`) ||
      (value.includes("*") && "contains a literal *, which OpenAI's matchers would take for a wildcard");
    if (failure && claims?.[name] !== undefined) {
      const [defect] = findDefects({ claims: { [name]: value } }, issuerUrl);
      return rejection(`claims.${name}`, value, `${failure}. ${defect?.fix ?? "Test it in condition instead"}.`);
    }
    if (failure && name === "sub" && subject)
      return rejection("subject", subject, `${failure}. Test it in condition instead.`);
    if (failure || (prefix && value === "") || (name === "iss" && (prefix || value !== issuerUrl))) return tooRich;
    matchers[name] = prefix ? `${value}*` : value;
  }
  return { matchers, problems: [] };
}

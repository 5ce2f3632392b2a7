// An issuer that is not in the catalogue is usually a company's own, with claims that nobody else knows. So a claim may
// identify a workload there unless its name is known not to. That is a guess, and the preview and `audit` say so.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import { type Clause, readClaimKey } from "../trust/clauses";
import { type Expression, parseCondition } from "../trust/condition";
import { findTemplates, parseClaim, RECOGNIZABLE } from "./origin";
import { type Platform, splitNames } from "./platform";

/** The registered claims that describe a token or a login. https://www.iana.org/assignments/jwt */
const STANDARD_CLAIMS = splitNames("sub iss aud exp iat nbf typ acr amr azp auth_time scope email_verified");

/** What issuers call a tenant, at the end of a nested or namespaced claim too. */
const TENANT = /(^|["/])(org|organization|tenant|owner|realm|domain|hd|account)([_-]?(id|uuid|name|slug))?("])?$/i;

/** Values that only sort tokens into groups, whichever claim has them. */
const ANONYMOUS = ["", "true", "false"];

/** Whether a subject, or every subject with this prefix, seems to stay within one workload. */
export function isNarrowSubject({ value, prefix }: Pattern): boolean {
  if (!prefix) return true;
  if (value.startsWith("arn:")) return /:assumed-role\/[^/]+\//.test(value);
  // A prefix must stop at a separator, and reach past the part that names a tenant.
  return /^\w+:[^:/]+\/[^:]+:/.test(value) || (/[:/|]$/.test(value) && value.split(/[:/|]+/).length > 4);
}

/** The keys of the claims that the clause requires to be, or to contain, a value that may belong to one workload. */
export function listIdentifyingKeys({ claims, opaque }: Clause): string[] {
  const exact = [...claims]
    .filter(([, patterns]) => patterns.every(({ value, prefix }) => !prefix && !ANONYMOUS.includes(value)))
    .map(([key]) => key);
  return [...exact, ...opaque.flatMap((source) => readPinnedKey(parseCondition(source)) ?? [])].filter(
    (key) => !STANDARD_CLAIMS.includes(key) && !TENANT.test(key) && !RECOGNIZABLE.some((each) => isCommon(each, key)),
  );
}

/** Reads `"deployer" in claims.roles` and `claims.job == 7`, which the normal form cannot express. */
function readPinnedKey(test: Expression | undefined): string | undefined {
  if (test?.op !== "in" && test?.op !== "==") return undefined;
  const [constant, claim] = test.op === "==" && test.args[1].op === "value" ? test.args.toReversed() : test.args;
  const isValue = constant?.op === "value" && constant.args !== null && !ANONYMOUS.includes(String(constant.args));
  return isValue && claim ? readClaimKey(claim) : undefined;
}

/** Whether the platform's tokens have the claim, and it does not identify a workload alone. */
function isCommon(platform: Platform, key: string): boolean {
  const [parsed] = parseClaim(platform, key, { value: UNKNOWN, prefix: false }) ?? [];
  return parsed ? findTemplates(platform, parsed.fields).length === 0 : platform.commonClaims?.includes(key) === true;
}

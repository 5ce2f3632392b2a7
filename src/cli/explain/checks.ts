// A vendor's checks of an exchange, as far as they can run here.

import { isHidden } from "../../support/values";
import { evaluate, type Outcome } from "../../trust/evaluate";
import type { Match } from "../../trust/match";
import type { Covers } from "../../vendors/treatments";
import type { CompetingVariable, IssuerView, RuleView, Setup, VendorView } from "../../vendors/view";
import type { KnownRule, Snapshot } from "../organizations";
import { escapeControlCharacters, formatQuoted, formatTime, withoutTokens } from "../text";
import { getNoun } from "../vendors";
import type { Token } from "./token";

/** The names of the checks that can fail. Likely mistakes are chosen by them, and `--json` prints them. */
export type CheckName = Outcome["name"] | TokenCheck | SetupCheck | CompetingVariable["type"];
type TokenCheck = "required claims" | "lifetime" | "expiry" | "start" | "algorithm" | "size" | "key ID" | "signature";
type SetupCheck = "rule" | "issuer" | "organization" | "service account" | "membership" | VendorView["workspaceNoun"];

export interface Step {
  name: string;
  /** The last two rule out the verdict that the token is allowed. `hidden` means that the rule's side is a secret. */
  result: "passed" | "failed" | "not checked" | "hidden" | "cannot tell";
  expected?: string;
  actual?: string;
  /** Why it was not checked. */
  reason?: string;
}

/** One exchange, with all that is known of the vendor's side. */
export interface Exchange extends KnownRule {
  vendor: VendorView;
  /** The claims in a vendor's record were verified at the time, so their key and times are not checked again. */
  token: Token | { claims: Token["claims"]; verified: true };
  known: Snapshot;
  /** Its `workload` is there only if it names this rule. */
  setup: Setup;
}

const LEEWAY_SECONDS = 30;

function check(name: CheckName, passed: boolean, expected: string, actual: string): Step {
  return isHidden(expected) ? skipSecret(name) : { name, result: passed ? "passed" : "failed", expected, actual };
}

export function checkEqual(name: CheckName, expected: string, actual: string): Step {
  return check(name, expected === actual, formatQuoted(expected), formatQuoted(actual));
}

function skip(name: string, reason: string): Step {
  return { name, result: "not checked", reason };
}

function skipSecret(name: string): Step {
  const reason = "it is secret in the state. Export the state with --show-secrets, or leave --state out";
  return { name, result: "hidden", reason };
}

/** The members of a rule that can get a token denied, and those that cannot. */
type Checked = "issuerId" | "accountId" | "match" | "workspaceIds" | "enabled" | "revoked" | "needsMembership";
type NotChecked = "issuerUrl" | "scopes" | "lifetime" | "lifetimeInWords";

export function runChecks(exchange: Exchange): Step[] {
  exchange.rule satisfies Covers<keyof RuleView, Checked | NotChecked>;
  const groups = [checkIssuer, checkTimes, checkHeader, checkMatch, checkWorkspace, checkVariables];
  return groups.flatMap((run) => run(exchange));
}

function checkIssuer({ vendor, token: { claims }, rule, issuer, known }: Exchange): Step[] {
  const enabled = (name: CheckName, flag: boolean): Step[] =>
    flag === false ? [check(name, false, "enabled", "disabled")] : isHidden(flag) ? [skipSecret(name)] : [];
  const ruleSteps = rule.revoked ? [check("rule", false, "enabled", "revoked")] : enabled("rule", rule.enabled);
  if (!issuer) {
    const reason = `no state holds ${rule.issuerId}, so its URL, keys and longest token are not known`;
    return [...ruleSteps, known.isLive ? check("issuer", false, "a live issuer", "archived") : skip("issuer", reason)];
  }
  const { iat, exp } = claims;
  const span = typeof iat === "number" && typeof exp === "number" ? exp - iat : undefined;
  const { url, maxLifetime } = issuer;
  return [
    ...ruleSteps,
    ...enabled(getNoun({ vendor, type: "issuer" }) as CheckName, issuer.enabled),
    check("issuer", vendor.isIssuer(url, claims.iss), formatQuoted(url), formatQuoted(claims.iss)),
    ...(maxLifetime && span !== undefined
      ? [check("lifetime", span <= maxLifetime, `at most ${maxLifetime} s`, `${span} s`)]
      : []),
  ];
}

function checkTimes({ token }: Exchange): Step[] {
  if ("verified" in token) return [];
  const { claims, jwt } = token;
  const { iat, exp, nbf } = claims;
  // People leave the times out of decoded claims, and some decoders print them as dates.
  const times = jwt ? ["iat", "exp"].filter((name) => typeof claims[name] !== "number") : [];
  const missing = [...(claims.sub ? [] : ["sub"]), ...times];
  const required =
    missing.length > 0 ? [check("required claims", false, "sub, iat and exp", `no ${missing.join(", ")}`)] : [];
  if (typeof iat !== "number" || typeof exp !== "number") {
    const unknown = skip("expiry and lifetime", "the claims lack a numeric iat or exp. The token must have both");
    return jwt ? required : [...required, unknown];
  }
  const [now, start] = [Date.now() / 1000, Math.max(iat, typeof nbf === "number" ? nbf : 0)];
  return [
    ...required,
    check("expiry", exp + LEEWAY_SECONDS > now, "in the future", formatSeconds(exp)),
    ...(start - LEEWAY_SECONDS > now ? [check("start", false, "in the past", formatSeconds(start))] : []),
  ];
}

function formatSeconds(seconds: number): string {
  return Number.isNaN(new Date(seconds * 1000).getTime()) ? String(seconds) : formatTime(seconds * 1000);
}

function checkHeader({ vendor, token, issuer }: Exchange): Step[] {
  if ("verified" in token) return [];
  const { claims, header, jwt } = token;
  const replay =
    issuer?.checkJti && "jti" in claims
      ? [skip("replay", `only ${vendor.name} knows whether this jti was used before`)]
      : [];
  const isAllowed = /^(RS|PS|ES)(256|384|512)$/.test(String(header?.alg));
  const algorithm = header
    ? check("algorithm", isAllowed, "RS, PS or ES at 256, 384 or 512", formatQuoted(header.alg))
    : skip("algorithm and key ID", "they are in the token's header, which was not passed");
  return [...checkSize(jwt, vendor.maxTokenBytes), algorithm, ...replay, ...checkSignature(token, issuer)];
}

function checkSize(jwt: string | undefined, limit: number | undefined): Step[] {
  if (limit === undefined) return [];
  if (!jwt) return [skip("size", `decoded claims do not show whether the token has more than ${limit} bytes`)];
  return jwt.length > limit ? [check("size", false, `at most ${limit} bytes`, `${jwt.length} bytes`)] : [];
}

function checkSignature(token: Token, issuer: IssuerView | undefined): Step[] {
  const { header, jwt, isSigned = false } = token;
  if (!header) return [skip("signature", "decoded claims have none")];
  const { kid } = header;
  const removed: Step | undefined =
    token.lacksSignature && !isSigned
      ? { name: "signature", result: "cannot tell", reason: "it was removed or cut short. Pass the whole token" }
      : undefined;
  if (!issuer?.keys) {
    const failure = issuer?.pollFailure ? ` (${issuer.pollFailure})` : "";
    const reason = `the issuer's keys are not fetched from here, so this key ID may not be among them${failure}`;
    return [
      check("key ID", typeof kid === "string" && kid !== "", "present", formatQuoted(kid)),
      removed ?? skip("signature", reason),
    ];
  }
  const key = issuer.keys.find((candidate) => candidate.kid === kid);
  const known = issuer.keys.map((candidate) => formatQuoted(candidate.kid)).join(" or ");
  const keyId = check("key ID", key !== undefined, known, formatQuoted(kid));
  if (!key) return [keyId];
  if (!jwt) return [keyId, skip("signature", "decoded claims have none")];
  const expected = "signed with that key";
  return [keyId, removed ?? check("signature", isSigned, expected, isSigned ? expected : "not signed with it")];
}

/** The match with the audience that applies when the rule has none. */
export function applyDefaultAudience({ defaultAudience }: VendorView, { match }: RuleView): Match {
  return typeof match === "object" ? { ...match, audience: match.audience ?? defaultAudience } : match;
}

function checkMatch({ vendor, token, rule }: Exchange): Step[] {
  const match = applyDefaultAudience(vendor, rule);
  if (typeof match !== "object") return [skipSecret("match")];
  const secret = (["claims", "condition"] as const).filter(
    (key) => typeof match[key] === "string" && isHidden(match[key]),
  );
  const visible: Match = { ...match, ...Object.fromEntries(secret.map((key) => [key, undefined])) };
  return [...evaluate(visible, vendor.normalizeClaims(token.claims, rule)).map(toStep), ...secret.map(skipSecret)];
}

function toStep({ name, passed, expected, actual, undecided }: Outcome): Step {
  if (undecided) return { name, result: "cannot tell", reason: undecided };
  if (name !== "condition") {
    return check(escapeControlCharacters(name) as CheckName, passed, formatQuoted(expected), formatQuoted(actual));
  }
  const read = Object.entries(actual ?? {}).map(
    ([claim, value]) => `${escapeControlCharacters(claim)} is ${formatQuoted(value)}`,
  );
  return check(name, passed, escapeControlCharacters(expected), read.join(", ") || String(passed));
}

function checkWorkspace(exchange: Exchange): Step[] {
  const { vendor, rule, known } = exchange;
  const [{ workload }, { workspaceIds }] = [exchange.setup, rule];
  if (isHidden([workspaceIds, rule.accountId])) return [skipSecret(vendor.workspaceNoun), skipSecret("membership")];
  const asked = workload?.workspaceId === "default" ? known.defaultWorkspaceId : workload?.workspaceId;
  const workspaceId = workload?.workspaceId ? asked : workspaceIds?.length === 1 ? workspaceIds[0] : undefined;
  const formatWorkspace = (id: string): string => {
    const name = known.workspaceNames.get(id);
    return name ? `${formatQuoted(withoutTokens(name))} (${escapeControlCharacters(id)})` : formatQuoted(id);
  };
  const expected = workspaceIds
    ? workspaceIds.map(formatWorkspace).join(" or ") || "one of the rule's, which has none"
    : `any ${vendor.workspaceNoun}`;
  if (workspaceId === undefined) {
    const fails = workspaceIds?.length === 0 || (workload && !workload.workspaceId);
    const reason = `it is not known which one the workload asks for. The rule allows ${expected}`;
    const step = fails
      ? check(vendor.workspaceNoun, false, expected, "none asked for")
      : skip(vendor.workspaceNoun, reason);
    return [step, skip("membership", `the ${vendor.workspaceNoun} is not known`)];
  }
  const isLive = !known.isLive || known.workspaceNames.has(workspaceId);
  const passed = isLive && (workspaceIds?.includes(workspaceId) ?? true);
  const actual = formatWorkspace(workspaceId) + (isLive ? "" : ", which is archived or does not exist");
  const step = check(vendor.workspaceNoun, passed, expected, actual);
  return passed && rule.needsMembership ? [step, checkMembership(exchange, workspaceId)] : [step];
}

function checkMembership({ vendor, rule: { accountId }, known }: Exchange, workspaceId: string): Step {
  const role = known.entries
    .filter(({ id, type, values }) => (type === "membership" ? values.serviceAccountId : id) === accountId)
    .map(({ values }) => vendor.roles(values).byWorkspace?.[workspaceId])
    .find(Boolean);
  const expected = `${accountId} is a member`;
  if (role === "none")
    return skip("membership", `${accountId} has the role "none", so only a group can let it call the API`);
  if (role || workspaceId === known.defaultWorkspaceId)
    return check("membership", true, expected, role ? `role ${formatQuoted(role)}` : "implicit");
  return known.isLive
    ? check("membership", false, expected, "not a member")
    : skip("membership", `no state says whether ${expected}`);
}

function checkVariables({ entry, rule, known, setup }: Exchange): Step[] {
  const { workload, competingVariables } = setup;
  if (!workload) return [skip("the workload's variables", "this environment has none for the rule")];
  const same = (name: CheckName, expected: string | undefined, actual: string | undefined): Step[] =>
    expected && actual ? [checkEqual(name, expected, actual)] : [];
  return [
    ...same("organization", known.organizationId ?? entry.values.organizationId, workload.organizationId),
    ...same("service account", rule.accountId, workload.accountId),
    ...competingVariables
      .filter(({ opensAdminApi }) => !(known.isLive && opensAdminApi))
      .map(({ variable, type }) => check(type, false, `${variable} unset`, "set")),
  ];
}

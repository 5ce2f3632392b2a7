// Decides whether a match singles out one workload. Every alternative must be shown to, or the match is broad.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import {
  type Clause,
  getClaimName,
  listClaimKeys,
  listTestedKeys,
  readClaimKey,
  toClauses,
  toOperand,
} from "../trust/clauses";
import { type Expression, listNodes, parseCondition } from "../trust/condition";
import type { Match } from "../trust/match";
import {
  findTemplates,
  identifyIssuer,
  listPinnedFields,
  type Origin,
  parseClaim,
  RECOGNIZABLE,
  unlisted,
} from "./origin";
import { type Advice, type Fields, type Platform, splitNames, type Tenant } from "./platform";
import { formatList } from "./wording";

/** Why a match is not accepted as narrow. */
export interface BroadMatch extends Advice {
  /** Who can authenticate, at worst. */
  allows: string;
  /** The match may be narrow, but is written in a form that proves nothing here. */
  undecided?: true;
}

/** Returns nothing if the match is narrow, or if too little of it is known yet. The audience plays no part. */
export function findBroadMatch(match: Match, issuerUrl?: string): BroadMatch | undefined {
  if (Object.values<unknown>({ ...match, audience: "" }).includes(UNKNOWN)) return undefined;
  const clauses = toClauses(match);
  const origin = identifyIssuer(issuerUrl, clauses);
  // The URL may turn out to be that of a platform whose claims the guess does not know.
  if (issuerUrl === UNKNOWN && origin.platform === unlisted) return undefined;
  return clauses.map((clause) => judgeClause(origin, clause)).find(Boolean);
}

/** Reports a match that is accepted only on the guess that its claims belong to one workload. */
export function findUnprovenClaims(match: Match, issuerUrl?: string): Advice | undefined {
  if (issuerUrl === undefined || [issuerUrl, match.claims].includes(UNKNOWN)) return undefined;
  const clauses = toClauses(match);
  const origin = identifyIssuer(issuerUrl, clauses);
  if (origin.isKnown || findBroadMatch(match, issuerUrl)) return undefined;
  const needsOtherClaims = ({ claims }: Clause): boolean =>
    judgeClause(origin, { claims: new Map([...claims].filter(([key]) => key === "sub")), opaque: [] }) !== undefined;
  const keys = clauses.filter(needsOtherClaims).flatMap(listIdentifyingKeys);
  const names = [...new Set(keys)].map((key) => getClaimName(key) ?? toOperand(key));
  if (names.length === 0) return undefined;
  return {
    problem:
      `identifies the workload by ${formatList(names, "and")}. The issuer is not in the catalogue, so the guardrails ` +
      "cannot tell whether other workloads can get a token with the same value",
    fix: "Match the exact subject too, or check that they cannot and set allowBroadMatch: true",
  };
}

/** Reports a match that restricts the branch, on a platform where a fork can use the same branch name. */
export function findForkRisk(match: Match, issuerUrl?: string): Advice | undefined {
  if ([match.claims, match.condition].includes(UNKNOWN)) return undefined;
  const clauses = toClauses(match);
  const { forks } = identifyIssuer(issuerUrl, clauses).platform;
  const tested = clauses.map(listTestedKeys);
  if (!forks || !tested.some((keys) => keys.includes(forks.branch) && !keys.includes(forks.origin))) return undefined;
  return { problem: "restricts the branch, but may also allow a fork's branch of the same name", fix: forks.fix };
}

/** Whether `findBroadMatch` knows what the issuer's claims prove, and does not only guess. */
export function canJudge(match: Match, issuerUrl: string): boolean {
  return identifyIssuer(issuerUrl, toClauses(match)).isKnown;
}

/** A name that the match relies on, and that someone else can register once it is released. */
export function findReusableName(match: Match, issuerUrl?: string): { name: string; fix: string } | undefined {
  const clauses = toClauses(match);
  const origin = identifyIssuer(issuerUrl, clauses);
  const { ids = {}, fix = "" } = origin.platform.names ?? {};
  for (const fields of clauses.flatMap((clause) => listPinnedFields(origin, clause))) {
    const field = Object.keys(ids).find((name) => name in fields && !ids[name]?.some((id) => id in fields));
    if (field) return { name: fields[field] ?? "", fix };
  }
  return undefined;
}

function judgeClause(origin: Origin, clause: Clause): BroadMatch | undefined {
  const { platform } = origin;
  if (platform === unlisted) return judgeUnlistedClause(clause);
  const isShared = platform.shared && origin.isKnown;
  const subjects = clause.claims.get("sub") ?? [];
  if (subjects.some(({ value }) => value === UNKNOWN)) return undefined;
  const hasNoFormat = (pattern: Pattern): boolean => parseClaim(platform, "sub", pattern)?.length === 0;
  // On a dedicated issuer, a whole subject is one of the tenant's own identities, whatever its form.
  if (!isShared && subjects.length > 0 && subjects.every((each) => !each.prefix && hasNoFormat(each))) return undefined;
  const fields = listPinnedFields(origin, clause).find(
    (each) => findTemplates(platform, each).length === 0 || listPinnedTenants(platform, each)[0]?.overrides,
  );
  if (!fields) return undefined;

  const [tenant] = listPinnedTenants(platform, fields);
  const { allows, fix = platform.fix } = tenant ?? platform;
  const computed = !tenant?.overrides && findComputedKey(clause, (key) => Object.hasOwn(platform.claims, key));
  if (computed) return reportComputedTest(computed, allows, fix);
  if (subjects.some(hasNoFormat)) {
    const problem = `has a subject that ${platform.name} is not known to issue, so the guardrails cannot judge this form`;
    return { allows, problem, fix, undecided: true };
  }
  const reason = isShared && !tenant ? `, because all users of ${platform.name} share the issuer` : "";
  return { allows, problem: `allows ${allows}${reason}`, fix };
}

function judgeUnlistedClause(clause: Clause): BroadMatch | undefined {
  if (clause.claims.get("sub")?.every(isNarrowSubject) || listIdentifyingKeys(clause).length > 0) return undefined;
  const { allows, fix } = unlisted;
  const computed = findComputedKey(clause, () => true);
  return computed ? reportComputedTest(computed, allows, fix) : { allows, problem: `allows ${allows}`, fix };
}

function listPinnedTenants({ tenants = [] }: Platform, fields: Fields): Tenant[] {
  return tenants.filter((tenant) => tenant.fields.some((name) => name in fields));
}

/** The claim with which a test computes, if it can identify: the test may then be narrow. An exclusion never is. */
function findComputedKey({ opaque }: Clause, canIdentify: (key: string) => boolean): string | undefined {
  return opaque
    .map(parseCondition)
    .filter((test) => test && !isExclusion(test) && listNodes(test).some(isComputation))
    .flatMap(listClaimKeys)
    .find(canIdentify);
}

function isExclusion({ op, args }: Expression): boolean {
  return op === "!=" || (op === "!_" && !isExclusion(args));
}

function isComputation({ op, args }: Expression): boolean {
  if (op !== "call") return ["rcall", "+", "?:", "map", "!_"].includes(op);
  const [name, operands] = args;
  return name === "matches" || (["string", "int"].includes(name) && operands.some((each) => readClaimKey(each)));
}

function reportComputedTest(key: string, allows: string, fix: string): BroadMatch {
  const claim = toOperand(key);
  return {
    allows,
    problem: "identifies the workload only by a computed test, and the guardrails cannot judge this form",
    fix:
      `Write that part as ${claim} == "…", ${claim} in ["…", "…"] or ${claim}.startsWith("…"), and add the rest ` +
      `with &&. ${fix}`,
    undecided: true,
  };
}

// An issuer that is not in the catalogue is usually a company's own, with claims that nobody else knows. So a claim may
// identify a workload there unless its name is known not to. That is a guess, and the preview and `audit` say so.

/** The registered claims that describe a token or a login. https://www.iana.org/assignments/jwt */
const STANDARD_CLAIMS = splitNames("sub iss aud exp iat nbf typ acr amr azp auth_time scope email_verified");

/** What issuers call a tenant, at the end of a nested or namespaced claim too. */
const TENANT = /(^|["/])(org|organization|tenant|owner|realm|domain|hd|account)([_-]?(id|uuid|name|slug))?("])?$/i;

/** Values that only sort tokens into groups, whichever claim has them. */
const ANONYMOUS = ["", "true", "false"];

/** Whether a subject, or every subject with this prefix, seems to stay within one workload. */
function isNarrowSubject({ value, prefix }: Pattern): boolean {
  if (!prefix) return true;
  if (value.startsWith("arn:")) return /:assumed-role\/[^/]+\//.test(value);
  // A prefix must stop at a separator, and reach past the part that names a tenant.
  return /^\w+:[^:/]+\/[^:]+:/.test(value) || (/[:/|]$/.test(value) && value.split(/[:/|]+/).length > 4);
}

/** The keys of the claims that the clause requires to be, or to contain, a value that may belong to one workload. */
function listIdentifyingKeys({ claims, opaque }: Clause): string[] {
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

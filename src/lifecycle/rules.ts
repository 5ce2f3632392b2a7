// What a federation rule and its issuer are checked for, whichever vendor holds them.

import { findAudienceDefect, findDefects, findSettingDefects } from "../issuers/defects";
import { findBroadMatch } from "../issuers/guardrails";
import { findUrlMistake } from "../issuers/origin";
import type { Advice } from "../issuers/platform";
import { UserError } from "../support/errors";
import { hasUnknown, SECRET, UNKNOWN } from "../support/values";
import type { Match } from "../trust/match";
import { unpadded } from "../validation/oidc";
import { flag, formatProblem, mapOf, notEmpty, optional, type Problem, text } from "../validation/values";
import type { Field } from "./handler";
import type { Marks } from "./state";

/** What a rule tells the guardrails and its reviewers, and never the vendor. */
export interface RuleContext {
  allowBroadMatch?: boolean;
  label?: string;
  issuerUrl?: string;
  /** The claims whose values were looked up by the name in `label`, each with the argument that sets it instead. */
  lookedUpClaims?: Record<string, string>;
}

export const ruleContextFields: { [K in keyof RuleContext]: Field<unknown, RuleContext[K]> } = {
  allowBroadMatch: { check: optional(flag), default: false, local: true },
  label: { check: optional(text()), local: true },
  issuerUrl: { check: optional(text(notEmpty, unpadded)), local: true, causesNoDiff: true },
  lookedUpClaims: { check: optional(mapOf(text(notEmpty), text(notEmpty))), local: true, causesNoDiff: true },
};

/** A rule in the terms that all vendors share. */
export interface Judged extends RuleContext, Marks {
  match: Match;
}

/** The guardrails. `path` and `value` are the argument that holds the match. */
export function matchProblems(rule: Judged, path: string, value: unknown): Problem[] {
  const { match, allowBroadMatch, __import } = rule;
  const [url, iss] = [urlOf(rule), typeof match.claims === "object" ? match.claims.iss : undefined];
  const problem = (advice: Advice): Problem => ({ path, value, reason: worded(advice, rule) });

  // An import changes nothing, and is the first step towards fixing a rule that was created by hand.
  if (!__import) {
    const misspelled =
      iss === undefined ? [] : urlProblems(iss === rule.issuerUrl ? "issuerUrl" : "The claim iss", iss, rule);
    const defects = findDefects(match, url).filter(({ uncertain }) => !uncertain);
    if (misspelled.length + defects.length > 0) return [...misspelled, ...defects.map(problem)];
  }
  if (allowBroadMatch === true || hasUnknown(allowBroadMatch)) return [];
  const breadth = findBroadMatch(match, url);
  const advice = breadth ?? (match.audience || __import ? undefined : NO_AUDIENCE);
  if (!advice) return [];
  const hint = breadth && url === undefined ? " Set issuerUrl to have the match judged by that issuer's claims." : "";
  return [
    { path, value, reason: `${advice.problem}. ${advice.fix}, or set allowBroadMatch: true if that is meant.${hint}` },
  ];
}

const NO_AUDIENCE: Advice = {
  problem: "has no audience, which on some issuers allows tokens that were meant for other services",
  fix: "Set the audience that the workload requests",
};

/** The likely mistakes, which are not certain enough to reject. */
export function matchWarnings(rule: Judged): string[] {
  if (typeof rule.match !== "object") return [];
  const url = urlOf(rule);
  const doubts = findDefects(rule.match, url).filter(({ uncertain }) => uncertain);
  return [...doubts, findAudienceDefect(rule.match.audience, url)].flatMap((advice) =>
    advice ? [`The rule ${worded(advice, rule)}`] : [],
  );
}

/** A preview knows only what the program says of the issuer, so a new match is judged again before it is written. */
export function requireSafeMatch(rule: Judged, actualIssuerUrl: string): void {
  if (rule.issuerUrl !== undefined && !sameButForSlash(rule.issuerUrl, actualIssuerUrl)) {
    throw new UserError(
      `The rule was not written: issuerUrl is "${rule.issuerUrl}", but its issuer has the URL "${actualIssuerUrl}". ` +
        "Correct issuerUrl, or use the issuer that has this URL.",
    );
  }
  const [problem] = matchProblems(
    { ...rule, issuerUrl: rule.issuerUrl ?? actualIssuerUrl, __import: undefined },
    "its match",
    undefined,
  );
  if (problem)
    throw new UserError(`The rule was not written: on the issuer ${actualIssuerUrl}, ${formatProblem(problem)}`);
}

/** An issuer is updated before its rules are checked again, and those rules may be in another stack. */
export function requireStillNarrow(ruleId: string, match: Match, fromUrl: string, toUrl: string): void {
  const breadth = findBroadMatch(match, toUrl);
  if (!breadth || findBroadMatch(match, fromUrl)) return;
  throw new UserError(
    `The issuer was not changed. With the URL ${toUrl}, the match of rule ${ruleId} ${breadth.problem}. ` +
      "Declare a new issuer for that URL, and move each rule to it with a match that suits it.",
  );
}

/** The guardrails of an issuer, whose URL is in the argument `key`. */
export function issuerGuardrails<Key extends string>(
  key: Key,
  { ignoresTrailingSlash = false } = {},
): { fields: Key[]; problems(desired: Record<Key, string> & Marks): Problem[] } {
  const isSame = ignoresTrailingSlash ? sameButForSlash : undefined;
  return {
    fields: [key],
    problems: (desired) => (desired.__import ? [] : urlProblems(key, desired[key], desired, isSame)),
  };
}

/** The settings of an issuer that its platform's tokens would not pass. */
export function issuerWarnings(desired: {
  issuerUrl: string;
  checkJti: boolean;
  maxJwtLifetimeSeconds: number;
}): string[] {
  const { issuerUrl: url, checkJti, maxJwtLifetimeSeconds: maxLifetime } = desired;
  return findSettingDefects({ url, checkJti, maxLifetime }).map((advice) => `The issuer ${worded(advice)}`);
}

function urlOf({ issuerUrl, match }: Judged): string | undefined {
  return issuerUrl ?? (typeof match.claims === "object" ? match.claims.iss : undefined);
}

function urlProblems(path: string, url: string, marks: Marks, isSame?: (a: string, b: string) => boolean): Problem[] {
  const mistake = findUrlMistake(url, isSame);
  return mistake ? [{ path, value: url, reason: worded(mistake, marks) }] : [];
}

function sameButForSlash(a: string, b: string): boolean {
  return a.replace(/\/$/, "") === b.replace(/\/$/, "");
}

/** Advice quotes parts and respellings of values, which a search for whole secrets would miss. */
function worded({ problem, fix }: Advice, { __secrets = [] }: Marks = {}): string {
  const text = `${problem}. ${fix}.`;
  return __secrets.length > 0 ? text.replace(/"(?:[^"\\]|\\.)*"/g, `"${SECRET}"`) : text;
}

/** A name can pass to someone else. The look-up then returns their IDs, and an unattended `up` would trust them. */
export function lookUpProblems(desired: Judged, deployed: Judged | undefined): Problem[] {
  const { label, lookedUpClaims = {} } = desired;
  if (!deployed || !label || label === UNKNOWN || hasUnknown(lookedUpClaims)) return [];
  // The lifecycle compares the record instead. Unlike the match, it does not drift when a rule is edited by hand.
  if (desired.__lookUp && deployed.__lookUp) return [];
  if (label.toLowerCase() !== deployed.label?.toLowerCase()) return [];

  const changes = Object.keys(lookedUpClaims).flatMap((claim) => {
    const [before, after] = [deployed, desired].map(({ match }) => requiredValue(match, claim));
    const changed = before !== undefined && after !== undefined && after !== UNKNOWN && before !== after;
    return changed ? [`${claim} was ${before} and is now ${after}`] : [];
  });
  if (changes.length === 0) return [];
  const settings = Object.entries(lookedUpClaims).map(
    ([claim, argument]) => `${argument}: "${requiredValue(desired.match, claim)}"`,
  );
  const reason =
    `has other IDs than when it was deployed: ${changes.join(", and ")}. Someone else may have registered the name, ` +
    `so nothing was changed. Check who owns it now. To accept the change, set ${settings.join(" and ")}, and run ` +
    "`pulumi up --refresh`.";
  return [{ path: "The name", value: label, reason }];
}

function requiredValue({ claims, subjectPrefix }: Match, claim: string): string | undefined {
  return claims?.[claim] ?? (claim === "sub" ? subjectPrefix : undefined);
}

// The checks of a federation rule and its issuer that apply at every vendor.

import { type Defect, findAudienceDefect, findDefects, findSettingDefects, type Verifier } from "../issuers/defects";
import { findBroadMatch, findForkRisk, findUnprovenClaims } from "../issuers/guardrails";
import { findUrlMistake, isSameIgnoringSlash } from "../issuers/origin";
import type { Advice } from "../issuers/platform";
import type { Field } from "../lifecycle/handler";
import type { Bookkeeping } from "../lifecycle/state";
import { UserError } from "../support/errors";
import { hasUnknown, SECRET } from "../support/values";
import type { Match } from "../trust/match";
import { unpadded } from "../validation/oidc";
import { flag, formatProblem, mapOf, notEmpty, optional, type Problem, text } from "../validation/values";

/** What a rule tells the guardrails and its reviewers, and never the vendor. */
export interface RuleContext {
  allowBroadMatch?: boolean;
  label?: string;
  issuerUrl?: string;
  /** The claims whose values were looked up by the name in `label`, each with the argument that sets it instead. */
  lookedUpClaims?: Record<string, string>;
}

export const ruleContextFields: { [K in keyof RuleContext]: Field<unknown, RuleContext[K]> } = {
  allowBroadMatch: { check: optional(flag), default: false, neverSent: true },
  label: { check: optional(text()), neverSent: true },
  issuerUrl: { check: optional(text(notEmpty, unpadded)), neverSent: true, causesNoDiff: true },
  lookedUpClaims: { check: optional(mapOf(text(notEmpty), text(notEmpty))), neverSent: true, causesNoDiff: true },
};

/** A rule in the terms that all vendors share. */
export interface CommonRule extends RuleContext, Bookkeeping {
  match: Match;
  verifier?: Verifier;
}

/** The guardrails. `path` and `value` are the argument that holds the match. */
export function checkMatch(rule: CommonRule, path: string, value: unknown): Problem[] {
  const { match, allowBroadMatch, __import } = rule;
  const [url, iss] = [getIssuerUrl(rule), typeof match.claims === "object" ? match.claims.iss : undefined];
  const problem = (advice: Advice): Problem => ({ path, value, reason: formatAdvice(advice, rule) });

  // An import changes nothing, and is the first step towards fixing a rule that was created by hand.
  if (!__import) {
    const misspelled =
      iss === undefined ? [] : checkUrl(iss === rule.issuerUrl ? "issuerUrl" : "The claim iss", iss, rule);
    const defects = findDefects(match, url, rule.verifier).filter(({ uncertain }) => !uncertain);
    const mistakes = [defects, findAudienceDefect(match.audience, url) ?? []].flat();
    if (misspelled.length + mistakes.length > 0) return [...misspelled, ...mistakes.map(problem)];
  }
  if (allowBroadMatch === true || hasUnknown(allowBroadMatch)) return [];
  const broadMatch = findBroadMatch(match, url);
  const advice = broadMatch ?? (match.audience || __import ? undefined : NO_AUDIENCE);
  if (!advice) return [];
  const hint =
    broadMatch && url === undefined ? " Set issuerUrl to have the match judged by that issuer's claims." : "";
  return [
    { path, value, reason: `${advice.problem}. ${advice.fix}, or set allowBroadMatch: true if that is meant.${hint}` },
  ];
}

const NO_AUDIENCE: Advice = {
  problem: "has no audience, which on some issuers allows tokens that were meant for other services",
  fix: "Set the audience that the workload requests",
};

/** The likely mistakes, which are not certain enough to reject. */
export function listMatchWarnings(rule: CommonRule): string[] {
  if (typeof rule.match !== "object") return [];
  const url = getIssuerUrl(rule);
  const doubts = findDefects(rule.match, url, rule.verifier).filter(({ uncertain }) => uncertain);
  const risks = rule.allowBroadMatch ? [] : [findUnprovenClaims(rule.match, url), findForkRisk(rule.match, url)];
  return [...doubts, ...risks].flatMap((advice) => (advice ? [`The rule ${formatAdvice(advice, rule)}`] : []));
}

/** A preview knows only what the program says of the issuer, so a new match is judged again before it is written. */
export function requireSafeMatch(rule: CommonRule, actualIssuerUrl: string): void {
  if (rule.issuerUrl !== undefined && !isSameIgnoringSlash(rule.issuerUrl, actualIssuerUrl)) {
    throw new UserError(
      `The rule was not written: issuerUrl is "${rule.issuerUrl}", but its issuer has the URL "${actualIssuerUrl}". ` +
        "Correct issuerUrl, or use the issuer that has this URL.",
    );
  }
  const [problem] = checkMatch(
    { ...rule, issuerUrl: rule.issuerUrl ?? actualIssuerUrl, __import: undefined },
    "its match",
    undefined,
  );
  if (problem)
    throw new UserError(`The rule was not written: on the issuer ${actualIssuerUrl}, ${formatProblem(problem)}`);
}

/** An issuer is updated before its rules are checked again, and those rules may be in another stack. */
export function requireStillNarrow(ruleId: string, match: Match, fromUrl: string, toUrl: string): void {
  const broadMatch = findBroadMatch(match, toUrl);
  if (!broadMatch || findBroadMatch(match, fromUrl)) return;
  throw new UserError(
    `The issuer was not changed. With the URL ${toUrl}, the match of rule ${ruleId} ${broadMatch.problem}. ` +
      "Declare a new issuer for that URL, and move each rule to it with a match that suits it.",
  );
}

/** The guardrails of an issuer, whose URL is in the argument `key`. */
export function createIssuerGuardrails<Key extends string>(
  key: Key,
  { ignoresTrailingSlash = false } = {},
): { fields: Key[]; check(desired: Record<Key, string> & Bookkeeping): Problem[] } {
  return {
    fields: [key],
    check: (desired) => (desired.__import ? [] : checkUrl(key, desired[key], desired, ignoresTrailingSlash)),
  };
}

interface IssuerSettings extends Bookkeeping {
  issuerUrl: string;
  issuerId?: string;
  checkJti: boolean;
  maxJwtLifetimeSeconds: number;
}

/** The settings of an issuer that none of its platform's tokens would pass. */
export function checkIssuerSettings(desired: IssuerSettings): Problem[] {
  return listSettingDefects(desired)
    .filter(({ uncertain }) => !uncertain)
    .map((advice) => ({ path: "The issuer", reason: formatAdvice(advice) }));
}

/** The settings that its platform's usual tokens would not pass. */
export function listIssuerWarnings(desired: IssuerSettings): string[] {
  return listSettingDefects(desired)
    .filter(({ uncertain }) => uncertain)
    .map((advice) => `The issuer ${formatAdvice(advice)}`);
}

/** An import changes nothing, and an issuer that is passed by ID may allow more than this resource asks for. */
function listSettingDefects({
  issuerUrl,
  issuerId,
  checkJti,
  maxJwtLifetimeSeconds,
  __import,
}: IssuerSettings): Defect[] {
  const defects = findSettingDefects({ url: issuerUrl, checkJti, maxLifetime: maxJwtLifetimeSeconds });
  return issuerId || __import ? defects.map((defect) => ({ ...defect, uncertain: true })) : defects;
}

function getIssuerUrl({ issuerUrl, match }: CommonRule): string | undefined {
  return issuerUrl ?? (typeof match.claims === "object" ? match.claims.iss : undefined);
}

function checkUrl(path: string, url: string, props: Bookkeeping, ignoresTrailingSlash = false): Problem[] {
  const mistake = findUrlMistake(url, ignoresTrailingSlash ? isSameIgnoringSlash : undefined);
  return mistake ? [{ path, value: url, reason: formatAdvice(mistake, props) }] : [];
}

/** Advice quotes parts and respellings of values, which a search for whole secrets would miss. */
function formatAdvice({ problem, fix }: Advice, { __secrets = [] }: Bookkeeping = {}): string {
  const text = `${problem}. ${fix}.`;
  return __secrets.length > 0 ? text.replace(/"(?:[^"\\]|\\.)*"/g, `"${SECRET}"`) : text;
}

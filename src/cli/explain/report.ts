// The verdict on one exchange, and the mistakes that are likely to be behind it.

import { identifyTokenIssuer, isSameIgnoringSlash } from "../../issuers/origin";
import type { LikelyMistake, Tokens } from "../../issuers/platform";
import { SECRET } from "../../support/values";
import { createSecretMask } from "../state";
import { escapeControlCharacters, formatQuoted } from "../text";
import { applyDefaultAudience, type CheckName, type Exchange, runChecks, type Step } from "./checks";

export type Mistake = Pick<LikelyMistake, "id" | "problem" | "fix">;

interface Explanation {
  vendor: string;
  rule: { id: string; name?: string };
  verdict: "admitted" | "refused" | "cannot tell";
  checks: Step[];
  mistakes: Mistake[];
}

/** The secrets that the states have left readable are used, and not shown. */
export function buildExplanation(exchange: Exchange): Explanation {
  const { vendor, entry, rule, issuer, known } = exchange;
  const checks = runChecks(exchange);
  const has = (outcome: Step["result"]): boolean => checks.some(({ result }) => result === outcome);
  const mask = createSecretMask(known.states);
  const hide = (text: string | undefined): string | undefined => text && mask(text);
  // A condition is reformatted and split before this, so a secret one could not be found in the text.
  const isSecretCondition =
    hide(rule.match.condition) !== rule.match.condition ||
    vendor.rewrittenFields.some((key) => entry.values.__secrets?.includes(key));
  return {
    vendor: vendor.name,
    rule: { id: entry.id, name: hide(entry.values.name) },
    verdict: has("failed") ? "refused" : has("hidden") || has("cannot tell") || !issuer ? "cannot tell" : "admitted",
    checks: checks.map((check) => ({
      ...check,
      expected: check.name === "condition" && isSecretCondition ? check.expected && SECRET : hide(check.expected),
      actual: hide(check.actual),
      reason: hide(check.reason),
    })),
    mistakes: findMistakes(exchange, checks).map((mistake) => ({ ...mistake, fix: mask(mistake.fix) })),
  };
}

const HEADLINES: Record<Explanation["verdict"], string> = {
  admitted: "would allow this token, as far as can be checked",
  refused: "would deny this token",
  "cannot tell": "may allow or deny this token: no check fails, but a needed one could not run",
};

export function formatExplanation({ vendor, rule, verdict, checks, mistakes }: Explanation): string {
  const performed = checks.filter(({ reason }) => reason === undefined);
  const width = Math.max(...performed.map(({ name }) => name.length));
  const rows = performed.map(({ name, result, expected, actual }) => {
    const head = `  ${result === "passed" ? "ok  " : "FAIL"}  ${name.padEnd(width)}  `;
    if (result === "passed") return head + actual + (expected === actual ? "" : ` (expected: ${expected})`);
    return `${head}expected ${expected}\n${" ".repeat(head.length)}actual   ${actual}`;
  });
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [[title, ...lines].join("\n")] : [];
  const advice = mistakes.map(({ problem, fix }) => `  - ${problem}\n    Fix: ${fix}`);
  const unchecked = checks.flatMap(({ name, reason }) =>
    reason ? [`  - ${name}: ${escapeControlCharacters(reason)}.`] : [],
  );
  return [
    escapeControlCharacters(`${vendor} rule ${rule.id}${rule.name ? ` (${rule.name})` : ""} ${HEADLINES[verdict]}.`),
    rows.join("\n"),
    ...section(verdict === "refused" ? "Likely causes:" : "If it is still denied:", advice),
    ...section("Not checked:", unchecked),
  ].join("\n\n");
}

/** The usual reasons behind a failed check, each with its fix. Those of one platform come from the catalogue. */
function findMistakes(exchange: Exchange, checks: Step[]): Mistake[] {
  const { vendor, token, entry, rule, issuer, setup } = exchange;
  const { claims } = token;
  const failures = checks.filter(({ result }) => result === "failed").map(({ name }) => name);
  const failed = (...names: CheckName[]): boolean => names.some((name) => failures.includes(name));
  const match = applyDefaultAudience(vendor, rule);
  const issuerUrl = match.claims?.iss ?? issuer?.url ?? "";
  const { tokens, mistakes } = identifyTokenIssuer(claims).platform;
  const platformMistakes = mistakes?.({ claims, match, issuerUrl, failed, quote: formatQuoted }) ?? [];

  const candidates: LikelyMistake[] = [
    {
      id: "revoked",
      applies: rule.revoked === true,
      problem: "The rule was stopped with `pulumi-wif revoke`, so it denies every token.",
      fix: `Find out why. To restore it, run \`pulumi-wif revoke --undo ${escapeControlCharacters(entry.id)}\`.`,
    },
    {
      id: "disabled",
      applies: failed("rule") && !rule.revoked,
      problem: "The rule is disabled, so it denies every token.",
      fix: "Find out why. To enable it, remove `enabled: false` from the program, and run `pulumi up --refresh`.",
    },
    {
      id: "signature-removed",
      applies: "jwt" in token && token.jwt?.endsWith(".SIGNATURE_REMOVED_BY_GOOGLE") === true,
      problem:
        "Google removes the signature from the token of an incoming request, and no vendor accepts what is left.",
      fix: "Have the workload request its own token from the metadata server.",
    },
    {
      id: "final-slash",
      applies: failed("issuer", "claim iss") && isSameIgnoringSlash(String(claims.iss), issuerUrl),
      problem: "The issuer and the token's iss differ only in a trailing slash, and they are compared byte for byte.",
      fix: `Set issuerUrl to ${formatQuoted(claims.iss)}.`,
    },
    ...platformMistakes,
    {
      id: "wrong-audience",
      applies:
        failed("audience") &&
        !failed("issuer") &&
        !platformMistakes.some((each) => each.applies && each.explainsAudience),
      problem: rule.match.audience
        ? "The token was requested for another audience."
        : `The rule has no audience, so ${vendor.name}'s default applies, and the token was requested for another.`,
      fix:
        tokens.request?.(match.audience ?? "", formatQuoted) ??
        `Request it for the audience ${formatQuoted(match.audience)}.`,
    },
    {
      id: "token-too-long",
      applies: failed("lifetime") && !failed("issuer"),
      problem: "The token lasts longer than the issuer allows, however fresh it is.",
      fix: suggestLifetime(tokens, exchange),
    },
    {
      id: "expired",
      applies: failed("expiry"),
      problem: "The token has expired. If it was fresh when it was denied, the cause is elsewhere.",
      fix: "Have the workload get a new token for each exchange.",
    },
    {
      id: "replayed-jti",
      applies: issuer?.checkJti === true && "jti" in claims && failures.every((name) => name === "expiry"),
      problem:
        "The issuer accepts each jti once: a retry, a refresh or a second process that presents this token again is denied.",
      fix: tokens.reuse
        ? `Set the issuer's checkJti to false, because ${tokens.reuse.problem}.`
        : "Have the workload get a new token for each exchange, from a callback and not from a file.",
    },
    ...setup.competingVariables.map(({ variable, type, opensAdminApi, client }) => ({
      id: type === "API key" ? "api-key" : "other-credential",
      // An admin's credential is worth mentioning only beside the workload's variables, when nothing else is wrong.
      applies: !opensAdminApi || failed(type) || (setup.workload !== undefined && failures.length === 0),
      problem: `${variable} is set here. Where the workload has it too, ${client ?? `${vendor.name}'s SDK`} does not federate.`,
      fix: `Remove ${variable} from the workload's environment.${client ? "" : " An empty value is not enough."}`,
    })),
    {
      id: "missing-membership",
      applies: failed("membership"),
      problem: `The rule's service account is not in the ${vendor.workspaceNoun}, which is checked only at the exchange.`,
      fix: "Add it there. If Pulumi manages the account, run `pulumi up --refresh`.",
    },
  ];
  return candidates.filter(({ applies }) => applies).map(({ id, problem, fix }) => ({ id, problem, fix }));
}

function suggestLifetime({ shorten, lifetime }: Tokens, { vendor, token, issuer }: Exchange): string {
  const seconds = Number(token.claims.exp) - Number(token.claims.iat);
  const [allowed, limit] = [issuer?.maxLifetime ?? 0, vendor.maxIssuerLifetime ?? Number.POSITIVE_INFINITY];
  const raise = (to: number): string => `Raise the issuer's maxJwtLifetimeSeconds to ${to}.`;
  const usual = lifetime?.seconds ?? 0;
  if (shorten && allowed >= usual) return shorten;
  if (shorten && seconds > usual) return `${shorten} ${raise(usual)}`;
  const needed = Math.max(lifetime?.issuerMaximum ?? 0, Math.ceil(seconds));
  if (needed <= limit) return raise(needed);
  return `Request a token that lasts at most ${allowed} s. The issuer's maxJwtLifetimeSeconds cannot exceed ${limit}.`;
}

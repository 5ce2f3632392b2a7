// `pulumi-wif explain`: checks an identity token against a rule.

import { ApiError, hasStatus, MissingCredentialError } from "../../http/errors";
import { createGithubTokenSource, isGithubJob, Transport } from "../../http/transport";
import { formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import { isHidden } from "../../support/values";
import { type Entry, filterByType, type Setup, type VendorView } from "../../vendors/view";
import { type Input, MIB, readInput, readPossiblyEmpty } from "../input";
import { type RuleFilter, readSnapshot, type Snapshot } from "../organizations";
import type { Result } from "../output";
import { describeForeignRules, isNamed, readStates, type State } from "../state";
import { escapeControlCharacters, formatQuoted } from "../text";
import { type SourceOptions, selectVendors } from "../vendors";
import { applyDefaultAudience, type Exchange } from "./checks";
import { buildExplanation, formatExplanation } from "./report";
import { parseToken, type Token, verifySignature } from "./token";

interface ExplainOptions extends SourceOptions {
  rule?: string;
}

/** Which rule is meant at one vendor, and where to look for it. */
interface Search {
  vendor: VendorView;
  setup: Setup;
  named?: string;
  states: State[];
}

export async function explain(options: ExplainOptions, file: string | undefined): Promise<Result> {
  const vendors = selectVendors(options.vendor);
  const setups = await Promise.all(vendors.map(async (vendor) => ({ vendor, setup: await vendor.readSetup() })));
  const asked = setups.filter(({ setup }) => options.rule !== undefined || setup.workload);
  if (asked.length === 0) {
    throw new UserError(
      "No rule is named. Pass --rule, or run this with the workload's variables: ANTHROPIC_FEDERATION_RULE_ID, or " +
        "OPENAI_IDENTITY_PROVIDER_ID and OPENAI_SERVICE_ACCOUNT_ID.",
    );
  }
  const input = await readToken(file, setups);
  const token = input && parseToken(input);
  const states = await readStates(options.state);

  const exchanges: Exchange[] = [];
  const missed: string[] = [];
  for (const search of asked.map((each) => ({ ...each, named: options.rule, states }))) {
    try {
      const found = await findExchanges(token, search);
      exchanges.push(...found);
      if (found.length === 0) missed.push(describeMissingRule(search));
    } catch (error) {
      if (!(error instanceof MissingCredentialError)) throw error;
      missed.push(`${error.message} Or work offline, with --state.`);
    }
  }
  if (exchanges.length === 0) throw new UserError(missed.join("\n"));

  // A workload of two vendors may have a token for each, and the other vendor's rule would only be noise.
  const meant = exchanges.filter(({ vendor, token, rule }) =>
    [token.claims.aud].flat().includes(applyDefaultAudience(vendor, rule).audience),
  );
  const explanations = (meant.length > 0 ? meant : exchanges).map(buildExplanation);
  const notChecked = [
    ...(options.rule === undefined ? missed : []),
    ...(token ? [] : ["GitHub issued this job a token for the rule's audience. The workload may ask for another."]),
    ...(states.length > 0 ? ["Changes since the state was exported are not seen."] : []),
  ];
  return {
    text: [...explanations.map(formatExplanation), ...notChecked].join("\n\n"),
    json: { rules: explanations, notChecked },
    hasFinding: explanations.some(({ verdict }) => verdict === "refused"),
    isIncomplete: explanations.some(({ verdict }) => verdict === "cannot tell"),
  };
}

/** Returns nothing if GitHub is to be asked for a token. */
async function readToken(file: string | undefined, setups: { setup: Setup }[]): Promise<Input | undefined> {
  if (file !== undefined && /(^|[\s"'])(eyJ[\w-]+\.|sk-[\w-]{20})/.test(file)) {
    throw new UserError(
      "That is a token, not a file's name. Pipe it in, so that it stays out of your shell's history.",
    );
  }
  if (file?.trimStart().startsWith("{")) {
    throw new UserError("That is JSON, not a file's name. Save the claims in a file, or pipe them in.");
  }
  const workload = setups.map(({ setup }) => setup).find(({ tokenFile, token }) => tokenFile ?? token);
  const path = file ?? workload?.tokenFile;
  if (path === undefined && workload?.token) return { source: "The identity token's variable", text: workload.token };
  const what = "the workload's identity token or its claims";
  if (path !== undefined || !isGithubJob()) return readInput(path, what, MIB);
  // The runner closes each step's standard input, so this waits only for a pipe.
  const piped = process.stdin.isTTY ? undefined : await readPossiblyEmpty(path, what, MIB);
  return piped?.text.trim() ? piped : undefined;
}

async function fetchGithubToken(audience: string | undefined): Promise<Token> {
  const transport = new Transport(/^ACTIONS_.*TOKEN$/);
  const text = await createGithubTokenSource(transport.fetch)(audience).catch((error: unknown) => {
    if (!(error instanceof ApiError)) throw error;
    const cause = `${transport.redact(error.message)}${error.reply.status ? ` (status ${error.reply.status})` : ""}`;
    throw new UserError(`No token was passed, and asking GitHub for one failed: ${cause}.`);
  });
  return parseToken({ source: "GitHub's answer", text });
}

async function findExchanges(passed: Token | undefined, search: Search): Promise<Exchange[]> {
  const { vendor, setup, named, states } = search;
  const isAskedFor = (entry: Entry): boolean =>
    named === undefined ? (setup.workload?.isRule(entry) ?? false) : isNamed(entry, named);
  const known = await (states.length > 0 ? readSnapshot(vendor, states) : readLive(passed, search, isAskedFor));
  const rules = filterByType(known.entries, "rule").filter(isAskedFor);
  return Promise.all(
    rules.map(async (entry) => {
      const rule = vendor.rule(entry.values);
      const remote = filterByType(known.entries, "issuer").find(({ id }) => id === rule.issuerId);
      const workload = setup.workload?.isRule(entry) ? setup.workload : undefined;
      const issuer = remote && vendor.issuer(remote.values);
      const { audience } = applyDefaultAudience(vendor, rule);
      const token = passed ?? (await fetchGithubToken(isHidden(audience) ? undefined : audience));
      const checked = { ...token, isSigned: await verifySignature(token, issuer?.keys) };
      return { vendor, token: checked, entry, rule, issuer, known, setup: { ...setup, workload } };
    }),
  );
}

/** The workload's environment may be the one in force, so its credentials are not trusted to be an admin's. */
async function readLive(token: Token | undefined, { vendor, setup }: Search, about: RuleFilter): Promise<Snapshot> {
  const credentials = setup.competingVariables.flatMap((each) => (each.opensAdminApi ? each.variable : []));
  const misused = credentials.find((name) => token?.jwt && process.env[name]?.includes(token.jwt));
  if (misused) {
    throw new UserError(
      `${misused} holds this identity token, so the SDK sends it as it is, with no exchange, and is denied. ` +
        "Unset it, and put the token in ANTHROPIC_IDENTITY_TOKEN_FILE.",
    );
  }
  await vendor.forgoFederation();
  return readSnapshot(vendor, [], about).catch((error: unknown) => {
    if (!setup.workload || credentials.length === 0 || !hasStatus(error, 401, 403)) throw error;
    throw new UserError(
      `${error.message}\nIf the workload has ${formatList(credentials, "or")} too, remove it there: it keeps the SDK from ` +
        "federating. With --state, this command needs no credential.",
    );
  });
}

function describeMissingRule({ vendor, setup, named, states }: Search): string {
  const rule =
    named === undefined
      ? escapeControlCharacters(setup.workload?.ruleDescription ?? "rule")
      : `rule with the ID or name ${formatQuoted(named)}`;
  const files = states.map(({ source }) => source);
  if (files.length > 0)
    return `No ${vendor.name} ${rule} is in ${formatList(files, "or")}.${describeForeignRules(states, vendor)}`;
  return (
    `The credential's ${vendor.name} organization has no live ${rule}. If the rule was removed or replaced, ` +
    "that is why tokens are denied: set the stack's current variables on the workload."
  );
}

// A name, such as a repository's or a service account's, can pass to someone else. A look-up then returns their IDs, and
// an unattended `pulumi up` would trust them. So the IDs are compared with those that the stack already has for the name.

import * as pulumi from "@pulumi/pulumi";
import { verified } from "../../program/arguments";
import type { GrantRequest } from "../../program/grant";
import { holdChildren } from "../../program/restrictions";
import { type DeployedOutputs, fetchDeployedResources, fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { isMocked } from "../../program/workarounds/monitor";
import { inspect } from "../../program/workarounds/unknowns";
import type { Match } from "../../trust/match";
import type { Problem } from "../../validation/values";

type Claims = Record<string, string | undefined>;

/** Stored as the component's output `lookUp`. Unlike a rule's match, it does not drift when a rule is edited by hand. */
interface LookUp {
  issuerUrl?: string;
  label?: string;
  ids: Claims;
}

export interface GuardedLookUp {
  record: pulumi.Output<LookUp>;
  /** For the rules. It is empty unless the state is unreadable, and each rule has to check itself. */
  lookedUpClaims: pulumi.Output<Record<string, string>>;
}

const UNREADABLE =
  "The stack's state could not be read, so a rule that is new or replaced is not checked for a name that has passed to " +
  "someone else. Set the IDs explicitly to be safe.";

export function guardLookUp(owner: pulumi.ComponentResource, identity: GrantRequest["identity"]): GuardedLookUp {
  const { issuerUrl, label, subject, claims, lookedUpClaims } = identity;
  const record = pulumi
    .output({ issuerUrl, label, subject, claims })
    .apply(({ subject: sub, claims: others, ...name }): LookUp => ({ ...name, ids: { sub, ...others } }));
  const ownOutputs = fetchPreviousOutputs(owner);
  const facts = pulumi.all([record, lookedUpClaims ?? {}]).apply(async ([current, argumentNames]) => {
    const isLookedUp = Object.keys(argumentNames).length > 0;
    const previous = isLookedUp ? await findPreviousIds(current, await ownOutputs) : [];
    if (!previous && !isMocked()) await pulumi.log.warn(UNREADABLE, owner);
    return { current, argumentNames, previous };
  });
  const result = verified(owner, facts, ({ current, argumentNames, previous = [] }) => {
    const problems = previous.map((ids) => findTakeover(current, ids, argumentNames));
    return problems.every(Boolean) && problems[0];
  });
  // Through a promise, the children take on neither the check's secrecy nor its being unknown in a preview.
  const unchecked = inspect(result).then(({ value }) => (value && !value.previous ? lookedUpClaims : undefined));
  holdChildren(owner, unchecked);
  return { record, lookedUpClaims: pulumi.output(unchecked) as pulumi.Output<Record<string, string>> };
}

/** The component's own record comes first. One that is new, renamed or replaced has none, and asks the whole stack. */
async function findPreviousIds(current: LookUp, own: DeployedOutputs): Promise<Claims[] | undefined> {
  const pickIds = (records: unknown[]): Claims[] =>
    (records as (LookUp | undefined)[]).flatMap((other) => (other && isSameName(current, other) ? [other.ids] : []));
  const ownIds = pickIds([own.lookUp]);
  if (ownIds.length > 0) return ownIds;

  const resources = await fetchDeployedResources(Object.keys(own).length > 0);
  if (!resources) return undefined;
  const components = resources.filter(({ type }) => type === "wif:index:OidcFederation");
  const recorded = pickIds(components.map(({ outputs }) => outputs.lookUp));
  const rules = resources.filter(({ type }) => type.endsWith(":FederationRule"));
  return recorded.length > 0 ? recorded : pickIds(rules.map(({ outputs }) => readRule(outputs)));
}

function isSameName(current: LookUp, { issuerUrl = current.issuerUrl, label }: LookUp): boolean {
  return issuerUrl === current.issuerUrl && label !== undefined && label.toLowerCase() === current.label?.toLowerCase();
}

/** The outputs in which releases before 0.3.0 kept a rule's IDs. */
interface EarlierRule extends Omit<LookUp, "ids"> {
  __lookUp?: { match: Match };
  match?: Match;
  attributeMatchers?: Claims;
}

function readRule({ issuerUrl, label, __lookUp, match, attributeMatchers }: EarlierRule): LookUp {
  const { subjectPrefix: sub, claims } = __lookUp?.match ?? match ?? { claims: attributeMatchers };
  return { issuerUrl, label, ids: { sub, ...claims } };
}

function findTakeover(
  { label, ids }: LookUp,
  previous: Claims,
  argumentNames: Record<string, string>,
): Problem | undefined {
  const changes = Object.keys(argumentNames)
    .filter((claim) => previous[claim] !== undefined && ids[claim] !== undefined && previous[claim] !== ids[claim])
    .map((claim) => `${claim} was ${previous[claim]} and is now ${ids[claim]}`);
  if (changes.length === 0) return undefined;
  const settings = Object.entries(argumentNames).map(([claim, argument]) => `${argument}: "${ids[claim]}"`);
  const reason =
    `has other IDs than when it was deployed: ${changes.join(", and ")}. Someone else may have registered the name, ` +
    `so nothing was changed. Check who owns it now. To accept the change, set ${settings.join(" and ")}, and run ` +
    "`pulumi up --refresh`.";
  return { path: "The name", value: label, reason };
}

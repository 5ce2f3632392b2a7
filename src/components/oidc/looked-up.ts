// Finds the IDs that the stack has for a looked-up name. A rule cannot: under `--replace` it gets no previous inputs.

import * as pulumi from "@pulumi/pulumi";
import { verified } from "../../program/arguments";
import { holdChildren } from "../../program/restrictions";
import { type DeployedOutputs, fetchDeployedResources, fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";
import { isMocked } from "../../program/workarounds/runtime";
import type { Match } from "../../trust/match";
import { findTakeover, isSameName, type LookUp, toLookUp } from "../../validation/look-ups";
import type { GrantRequest } from "../../vendors/vendor";

interface GuardedLookUp {
  /** Stored as the component's output `lookUp`. Unlike a rule's match, it does not drift when a rule is edited by hand. */
  record: pulumi.Output<LookUp>;
  /** For the rules. It is empty unless the state is unreadable, and each rule has to check itself. */
  lookedUpClaims: pulumi.Output<Record<string, string>>;
}

const UNREADABLE =
  "The stack's state could not be read, so a rule that is new or replaced is not checked for a name that has passed to " +
  "someone else. Set the IDs explicitly to be safe.";

export function guardLookUp(owner: pulumi.ComponentResource, identity: GrantRequest["identity"]): GuardedLookUp {
  const { issuerUrl, label, subject, claims, lookedUpClaims } = identity;
  const record = pulumi.output({ issuerUrl, label, match: { subjectPrefix: subject, claims } }).apply(toLookUp);
  const ownOutputs = fetchPreviousOutputs(owner);
  const facts = pulumi.all([record, lookedUpClaims ?? {}]).apply(async ([current, argumentNames]) => {
    const isLookedUp = Object.keys(argumentNames).length > 0;
    const previous = isLookedUp ? await findPreviousLookUps(current, await ownOutputs) : [];
    if (!previous && !isMocked()) await pulumi.log.warn(UNREADABLE, owner);
    return { current, argumentNames, previous };
  });
  const result = verified(owner, facts, ({ current, argumentNames, previous = [] }) => {
    const problems = previous.map((earlier) => findTakeover(current, earlier, argumentNames));
    return problems.every(Boolean) && problems[0];
  });
  // Through a promise, the children take on neither the check's secrecy nor its being unknown in a preview.
  const unchecked = inspect(result).then(({ value }) => (value && !value.previous ? lookedUpClaims : undefined));
  holdChildren(owner, unchecked);
  return { record, lookedUpClaims: pulumi.output(unchecked) as pulumi.Output<Record<string, string>> };
}

/** The component's own record comes first. One that is new, renamed or replaced has none, and asks the whole stack. */
async function findPreviousLookUps(current: LookUp, own: DeployedOutputs): Promise<LookUp[] | undefined> {
  const pickSameName = (records: unknown[]): LookUp[] =>
    (records as LookUp[]).filter((other) => other && isSameName(current, other));
  const ownRecords = pickSameName([own.lookUp]);
  if (ownRecords.length > 0) return ownRecords;

  const resources = await fetchDeployedResources(Object.keys(own).length > 0);
  if (!resources) return undefined;
  const components = resources.filter(({ type }) => type === "wif:index:OidcFederation");
  const records = pickSameName(components.map(({ outputs }) => outputs.lookUp));
  const rules = resources.filter(({ type }) => type.endsWith(":FederationRule"));
  return records.length > 0 ? records : pickSameName(rules.map(({ outputs }) => readRule(outputs)));
}

/** The outputs in which releases before 0.3.0 kept a rule's IDs. */
interface EarlierRule extends Omit<LookUp, "ids"> {
  __lookUp?: { match: Match };
  match?: Match;
  attributeMatchers?: Record<string, string>;
}

function readRule({ __lookUp, match, attributeMatchers, ...name }: EarlierRule): LookUp {
  return toLookUp({ ...name, match: __lookUp?.match ?? match ?? { claims: attributeMatchers } });
}

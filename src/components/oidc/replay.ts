// Some workloads always present a token more than once, as a pod does. With Anthropic's replay check on, the first
// component would create the shared issuer in a form that denies them, and no component could change it afterwards.

import * as pulumi from "@pulumi/pulumi";
import { identifyIssuer, type Origin } from "../../issuers/origin";
import type { GrantRequest } from "../../program/grant";
import { fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { toClauses } from "../../trust/clauses";

/** The default of `checkJti`. The component has to register it among its outputs, under that name. */
export function decideReplayCheck(
  owner: pulumi.ComponentResource,
  { issuerUrl, subject, claims, condition }: GrantRequest["identity"],
): pulumi.Output<boolean> {
  const needsCheck = ({ isKnown, platform }: Origin): boolean => !(isKnown && platform.tokens.reuse?.always);
  const decision = pulumi.output(issuerUrl).apply(async (url) => {
    const byUrl = identifyIssuer(url);
    if (byUrl.isKnown && needsCheck(byUrl)) return true;
    // A deployed component keeps the check until its program says otherwise. Releases before 0.3.0 recorded nothing.
    const { env, checkJti } = (await fetchPreviousOutputs(owner)) as {
      env?: Record<string, string>;
      checkJti?: boolean;
    };
    if (env?.ANTHROPIC_FEDERATION_RULE_ID && checkJti !== false) return true;
    if (byUrl.isKnown) return false;
    const match = pulumi.output({ subjectPrefix: subject, claims, condition });
    return match.apply((resolved) => needsCheck(identifyIssuer(url, toClauses(resolved))));
  });
  return pulumi.unsecret(pulumi.output(decision));
}

// Some platforms' tokens do not pass Anthropic's default settings: a pod presents one token many times, and Vercel's last
// two hours. The first component would create the shared issuer in a form that denies them, and no component could change
// it afterwards. So a new component takes its defaults from the catalogue.

import * as pulumi from "@pulumi/pulumi";
import { identifyIssuer, type Origin } from "../../issuers/origin";
import type { Tokens } from "../../issuers/platform";
import { derived } from "../../program/arguments";
import { fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { toClauses } from "../../trust/clauses";
import type { VendorArgs } from "../../vendors";
import type { GrantRequest } from "../../vendors/vendor";

type Identity = GrantRequest["identity"];

const DEFAULT_MAX_LIFETIME_SECONDS = 3600;

/** The component has to register these among its outputs, under the same names. */
export function decideIssuerSettings(
  owner: pulumi.ComponentResource,
  identity: Identity,
  { issuerId }: NonNullable<VendorArgs["anthropic"]>,
): Pick<Identity, "checkJti" | "maxJwtLifetimeSeconds"> {
  const getLifetime = ({ lifetime }: Tokens): number =>
    Math.max(DEFAULT_MAX_LIFETIME_SECONDS, lifetime?.issuerMaximum ?? lifetime?.seconds ?? 0);
  return {
    checkJti: identity.checkJti ?? decideSetting(owner, identity, "checkJti", ({ reuse }) => !reuse?.always),
    // Whoever manages an existing issuer may know that its workloads get shorter tokens.
    maxJwtLifetimeSeconds:
      identity.maxJwtLifetimeSeconds ??
      (issuerId ? undefined : decideSetting(owner, identity, "maxJwtLifetimeSeconds", getLifetime)),
  };
}

function decideSetting<T extends boolean | number>(
  owner: pulumi.ComponentResource,
  { issuerUrl, subject, claims, condition }: Identity,
  name: string,
  getRequired: (tokens: Tokens) => T,
): pulumi.Input<T> {
  const usual = getRequired({});
  const decide = ({ isKnown, platform }: Origin): T => (isKnown ? getRequired(platform.tokens) : usual);
  const needsUsual = (origin: Origin): boolean => origin.isKnown && decide(origin) === usual;
  // Most issuers need nothing special, and outputs cost enough memory to show in a large stack.
  if (typeof issuerUrl === "string" && needsUsual(identifyIssuer(issuerUrl))) return usual;
  const decision = pulumi.output(issuerUrl).apply(async (url) => {
    const byUrl = identifyIssuer(url);
    if (needsUsual(byUrl)) return usual;
    // A deployed component keeps the usual value until its program says otherwise. Releases before 0.3.0 recorded nothing.
    const previous = (await fetchPreviousOutputs(owner)) as { env?: Record<string, string>; [name: string]: unknown };
    if (previous.env?.ANTHROPIC_FEDERATION_RULE_ID && (previous[name] ?? usual) === usual) return usual;
    if (byUrl.isKnown) return decide(byUrl);
    const match = pulumi.output({ subjectPrefix: subject, claims, condition });
    return match.apply((resolved) => decide(identifyIssuer(url, toClauses(resolved))));
  });
  return pulumi.unsecret(pulumi.output(decision)) as pulumi.Output<T>;
}

/** The workload may be able to get a token for a vendor's audience, so this cannot be an error. */
export function warnOfDefaultAudience(owner: pulumi.Resource, { issuerUrl, audience }: Identity): void {
  if (audience !== undefined) return;
  derived(issuerUrl, (url) => {
    const { name, tokens } = identifyIssuer(url).platform;
    if (!tokens.defaultAudience) return;
    const warning =
      `audience is not set, so each vendor expects its own, but tokens of ${name} usually have another: ` +
      `${tokens.defaultAudience}. Set audience to the aud claim of the workload's token.`;
    void pulumi.log.warn(warning, owner);
  });
}

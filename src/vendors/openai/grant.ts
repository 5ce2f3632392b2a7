import * as pulumi from "@pulumi/pulumi";
import { findDefects } from "../../issuers/defects";
import { checked, checkedArguments, checkedIfSet } from "../../program/arguments";
import { orPlaceholder } from "../../program/mocks";
import { getClaimName, toClauses } from "../../trust/clauses";
import type { WorkloadIdentity } from "../../trust/match";
import { type Check, optional, type Problem, record } from "../../validation/values";
import type { Covers } from "../treatments";
import type { Grant, GrantRequest } from "../vendor";
import { DERIVED } from "./attributes";
import * as checks from "./checks";
import { type Classified, OPENAI_AUDIENCE } from "./constants";
import { FederationRule, type FederationRuleArgs, ServiceAccount, WorkloadIdentityProvider } from "./resources";

/** What a workload may access at OpenAI. */
export interface OpenAIArgs {
  /** The project whose quota and billing apply. A change replaces the service account and the rule. */
  projectId: pulumi.Input<string>;
  /**
   * Narrows what the workload may do. Updated in place.
   * @default all that a member of the project may do
   * @example ["api.model.request", "api.responses.write"]
   */
  scopes?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * An existing identity provider, which must accept the workload's tokens. A condition, which every GitHub workload
   * has, is stored there as a derived attribute. Workloads with equal conditions share one of its 20 attributes. A
   * change replaces the rule.
   * @default the shared identity provider for the issuer and audience, or a dedicated one if there is a condition
   * @example provider.id
   */
  providerId?: pulumi.Input<string>;
  /**
   * An existing service account of the project, whose role is not changed. A change replaces the rule, and deletes an
   * account that the component created.
   * @default a dedicated service account
   */
  serviceAccountId?: pulumi.Input<string>;
}

/** The objects that let one workload authenticate to OpenAI. */
export interface OpenAIGrant extends Grant {
  /** The identity provider. Unless it is dedicated, it is shared and outlives the stack. */
  provider: WorkloadIdentityProvider;
  /** The dedicated service account. Absent with `serviceAccountId`. */
  serviceAccount?: ServiceAccount;
  /** The rule. */
  rule: FederationRule;
}

const ARGUMENTS: Record<keyof OpenAIArgs, Check> = {
  projectId: checks.projectId,
  scopes: checks.scopes,
  providerId: checks.objectId,
  serviceAccountId: checks.objectId,
};

const keySource: Check = record(({ type, discoveryBase, caCertPem, keys }, path) => {
  if (type === "inline") return checks.keys(keys, `${path}.keys`);
  const instead = 'Use discovery from a public host, or type "inline".';
  if (caCertPem) return [{ path: `${path}.caCertPem`, reason: `is not supported by OpenAI. ${instead}` }];
  return type === "discovery"
    ? optional(checks.discoveryUrl)(discoveryBase, `${path}.discoveryBase`)
    : [{ path: `${path}.type`, value: type, reason: `is not supported by OpenAI. ${instead}` }];
});

/** The rule's arguments that no component sets. A new one goes here, or into `OpenAIArgs` and on to the rule. */
type NotOffered = "name" | "attributeTransformations" | "requiredArguments";

export function grantOpenAI(
  { name, parent, enabled, identity, description }: GrantRequest,
  unchecked: OpenAIArgs,
): OpenAIGrant {
  // If leaving a new argument out grants more, it belongs in `RESTRICTIONS`.
  unchecked satisfies Covers<keyof OpenAIArgs, Classified<"grant">>;
  const { projectId, scopes, ...args } = checkedArguments(parent, "openai", unchecked, ARGUMENTS, ["projectId"]);
  const jwks = checkedIfSet(parent, "jwks", identity.jwks, keySource);

  // A condition is stored on the identity provider, which must then be dedicated or named by the program. A dedicated
  // one needs a unique audience. Where the audience is fixed, the condition has to fit into matchers.
  const derived =
    identity.condition !== undefined && (args.providerId !== undefined || identity.audience === undefined);
  const dedicated = derived && args.providerId === undefined;
  const condition = derived ? checkedIfSet(parent, "condition", identity.condition, checks.condition) : undefined;
  const { issuerUrl, subject, claims } = identity;
  const matched = checked<Identity>(
    parent,
    "",
    pulumi.output({ issuerUrl, subject, claims, condition: derived ? undefined : identity.condition }),
    (value) => toMatchers(value as Identity).problems,
  );

  const account = args.serviceAccountId ?? new ServiceAccount(name, { projectId }, { parent });
  const serviceAccount = account instanceof ServiceAccount ? account : undefined;
  const provider = new WorkloadIdentityProvider(
    name,
    {
      issuer: issuerUrl,
      audience: identity.audience,
      discoveryUrl: jwks?.apply(({ discoveryBase }) => discoveryBase as string),
      jwks: jwks?.apply(({ keys }) => (keys && { keys }) as { keys: Record<string, unknown>[] }),
      ...(dedicated
        ? { description }
        : { shared: true, providerId: args.providerId, exclusiveKeys: identity.exclusiveKeys }),
    },
    // An identity provider refers to no other object, so `--replace` could otherwise create it in any organization.
    { parent, dependsOn: serviceAccount },
  );

  const rule = new FederationRule(
    name,
    {
      providerId: provider.id,
      audience: identity.audience ?? orPlaceholder(provider.audience, () => OPENAI_AUDIENCE),
      projectId,
      serviceAccountId: account instanceof ServiceAccount ? account.id : account,
      attributeMatchers: matched.apply((value) => toMatchers(value).matchers),
      condition,
      scopes,
      description,
      enabled,
      allowBroadMatch: identity.allowBroadMatch,
      label: identity.label,
      issuerUrl,
      lookedUpClaims: identity.lookedUpClaims,
    } satisfies Record<Exclude<keyof FederationRuleArgs, NotOffered>, unknown>,
    { parent },
  );

  // The rule's copies make the workload wait for the rule and, being inputs, stay known while an update is previewed.
  const env = {
    OPENAI_IDENTITY_PROVIDER_ID: rule.providerId,
    OPENAI_SERVICE_ACCOUNT_ID: rule.serviceAccountId,
    OPENAI_WIF_AUDIENCE: rule.audience,
  };
  return { provider, serviceAccount, rule, audience: rule.audience, env };
}

type Identity = Pick<WorkloadIdentity, "issuerUrl" | "subject" | "claims" | "condition">;

interface Translation {
  matchers: Record<string, string>;
  /** What matchers cannot express. If there is anything, `matchers` must not be used. */
  problems: Problem[];
}

const NEEDS_ATTRIBUTE =
  "It needs a derived attribute, and the identity provider for a fixed audience is shared. Leave audience out, " +
  "or declare an openai.WorkloadIdentityProvider for this issuer and audience and pass its ID as openai.providerId.";

/** Translates a workload's identity into matchers, exactly or not at all. */
function toMatchers({ issuerUrl, subject, claims, condition }: Identity): Translation {
  const rejection = (path: string, value: unknown, reason: string): Translation => ({
    matchers: {},
    problems: [{ path, value, reason }],
  });
  const tooRich = rejection("condition", condition, `is more than OpenAI's matchers can express. ${NEEDS_ATTRIBUTE}`);

  const [clause, another] = toClauses({ subjectPrefix: subject, claims, condition });
  if (!clause || (claims?.iss ?? issuerUrl) !== issuerUrl) {
    return rejection("issuerUrl, subject, claims and condition", undefined, "together match no token. Correct them.");
  }
  if (another || clause.opaque.length > 0) return tooRich;

  // The provider would also accept the issuer with or without a trailing slash.
  const matchers: Record<string, string> = { iss: issuerUrl };
  for (const [key, [pattern, alternative]] of clause.claims) {
    const name = getClaimName(key);
    // An object would silently drop the key `__proto__`, and the requirement with it.
    if (name === undefined || name === "__proto__" || !pattern || alternative) return tooRich;
    const { value, prefix } = pattern;
    // Every token has a subject.
    if (name === "sub" && prefix && value === "") continue;
    const failure =
      (name.startsWith(DERIVED) && `is a claim that OpenAI's matchers ignore, as its name starts with ${DERIVED}`) ||
      (value.includes("*") && "contains a literal *, which OpenAI's matchers would take for a wildcard");
    if (failure && claims?.[name] !== undefined) {
      const [defect] = findDefects({ claims: { [name]: value } }, issuerUrl);
      return rejection(`claims.${name}`, value, `${failure}. ${defect?.fix ?? "Test it in condition instead"}.`);
    }
    if (failure && name === "sub" && subject)
      return rejection("subject", subject, `${failure}. Test it in condition instead.`);
    if (failure || (prefix && value === "") || (name === "iss" && (prefix || value !== issuerUrl))) return tooRich;
    matchers[name] = prefix ? `${value}*` : value;
  }
  return { matchers, problems: [] };
}

import * as pulumi from "@pulumi/pulumi";
import { checkedArguments, derived, reject } from "../../program/arguments";
import { orInPreview } from "../../program/lookups";
import { orPlaceholder, placeholderGuid } from "../../program/mocks";
import { createHint } from "../../program/resource";
import { holdChildren } from "../../program/restrictions";
import { fetchDeployedChildren, fetchDeployedOutputs, fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";
import type { Check } from "../../validation/values";
import type { Covers } from "../treatments";
import type { Grant, GrantRequest } from "../vendor";
import * as checks from "./checks";
import {
  ANTHROPIC_AUDIENCE,
  type Classified,
  DEFAULT_ROLE,
  DEFAULT_WORKSPACE,
  type OauthScope,
  type WorkspaceRole,
} from "./constants";
import {
  FederationIssuer,
  FederationRule,
  type FederationRuleArgs,
  ServiceAccount,
  ServiceAccountWorkspace,
} from "./resources";

/** What a workload can access at Anthropic. `{}` means the default workspace. */
export interface AnthropicArgs {
  /**
   * The workspace whose quota and billing apply. Updated in place.
   * @default the organization's default workspace
   * @example workspace.id
   */
  workspaceId?: pulumi.Input<string>;
  /**
   * The service account's role in the workspace. Updated in place. With `serviceAccountId`, setting a role makes the
   * component add the membership and remove it on destroy. Without a role, it only checks that the account is a member.
   * Removing the role later does not remove the membership.
   * @default "workspace_developer"
   */
  workspaceRole?: pulumi.Input<WorkspaceRole>;
  /**
   * `workspace:inference` covers Messages, token counting and Models; `workspace:developer` adds Files, Skills and the
   * rest. Updated in place.
   * @default "workspace:inference"
   */
  oauthScope?: pulumi.Input<OauthScope>;
  /**
   * How long a Claude token lasts, from 60 to 86400. Anthropic caps it at twice the time that the workload's token has
   * left. Updated in place.
   * @default 600
   */
  tokenLifetimeSeconds?: pulumi.Input<number>;
  /**
   * Shown in the Console on the rule and on the service account. Updated in place.
   * @default the project, stack and resource that manage them
   */
  description?: pulumi.Input<string>;
  /**
   * An existing issuer, which must accept the workload's tokens. A change replaces the rule.
   * @default the organization's issuer for the URL, created if there is none
   * @example issuer.id
   */
  issuerId?: pulumi.Input<string>;
  /**
   * An existing service account. A change updates the rule in place, and archives the dedicated account.
   * @default a dedicated account
   */
  serviceAccountId?: pulumi.Input<string>;
  /**
   * The organization that the deployer's credentials must belong to. Any other credential is rejected before the first
   * write. Setting it replaces nothing, and it cannot change once the component is deployed.
   * @default the organization of the stack's other resources, or of the credentials in a new stack
   * @example "3f6c1a52-8b0e-4d7a-9c41-2e5f7b9d0a63"
   */
  organizationId?: pulumi.Input<string>;
}

/** The objects that allow one workload to use Claude. */
export interface AnthropicGrant extends Grant {
  /** The issuer, which is shared and outlives the stack. */
  issuer: FederationIssuer;
  /** The workload's dedicated account. Absent with `serviceAccountId`. */
  serviceAccount?: ServiceAccount;
  /** The existing account's membership. Present only with `serviceAccountId`. */
  membership?: ServiceAccountWorkspace;
  /** The rule. */
  rule: FederationRule;
}

const ARGUMENTS: Record<keyof AnthropicArgs, Check> = {
  workspaceId: checks.workspaceId,
  workspaceRole: checks.workspaceRole,
  oauthScope: checks.oauthScope,
  tokenLifetimeSeconds: checks.tokenLifetimeSeconds,
  description: checks.description,
  issuerId: checks.issuerId,
  serviceAccountId: checks.serviceAccountId,
  organizationId: checks.organizationId,
};

/** The rule's arguments that no component sets. A new one goes here, or into `AnthropicArgs` and on to the rule. */
type NotOffered = "name" | "appliesToAllWorkspaces" | "requiredArguments";

export function grantAnthropic(
  { name, parent, enabled, identity, description: managedBy }: GrantRequest,
  unchecked: AnthropicArgs,
): AnthropicGrant {
  // If leaving a new argument out grants more, it belongs in `RESTRICTIONS`.
  unchecked satisfies Covers<keyof AnthropicArgs, Classified<"grant">>;
  const args = checkedArguments(parent, "anthropic", unchecked, ARGUMENTS);
  if ("workspaceId" in unchecked && !args.workspaceId) holdChildren(parent, checkUnsetWorkspace(parent, enabled));
  const workspaceId = args.workspaceId ?? DEFAULT_WORKSPACE;
  const description = args.description ?? managedBy;
  const audience = identity.audience ?? ANTHROPIC_AUDIENCE;

  const { organizationId } = args;
  const { issuerUrl, jwks, exclusiveKeys, checkJti, maxJwtLifetimeSeconds } = identity;
  const issuer = new FederationIssuer(
    name,
    {
      issuerUrl,
      jwks,
      exclusiveKeys,
      checkJti,
      maxJwtLifetimeSeconds,
      shared: true,
      issuerId: args.issuerId,
      organizationId,
    },
    { parent },
  );

  const access = {
    enabled,
    issuerUrl,
    match: { audience, subjectPrefix: identity.subject, claims: identity.claims, condition: identity.condition },
    oauthScope: args.oauthScope,
    tokenLifetimeSeconds: args.tokenLifetimeSeconds ?? 600,
  };
  const { serviceAccountId: existingAccountId, workspaceRole } = args;
  const hints = {
    __ruleChange: createHint(() => describeRuleChange(name, parent, access)),
    __isDedicated: existingAccountId ? undefined : true,
  };

  const member = existingAccountId
    ? new ServiceAccountWorkspace(
        name,
        {
          serviceAccountId: existingAccountId,
          workspaceId,
          workspaceRole,
          verifyOnly: !workspaceRole,
          organizationId,
          ...hints,
        },
        { parent },
      )
    : new ServiceAccount(
        name,
        {
          description,
          workspaces: derived(workspaceId, (id) => ({ [id]: workspaceRole ?? DEFAULT_ROLE })),
          organizationId: organizationId ?? issuer.organizationId,
          ...hints,
        },
        { parent },
      );
  const serviceAccountId = existingAccountId ?? member.id;

  const rule = new FederationRule(
    name,
    {
      issuerId: issuer.id,
      serviceAccountId,
      ...access,
      workspaceIds: [workspaceId],
      description,
      allowBroadMatch: identity.allowBroadMatch,
      label: identity.label,
      lookedUpClaims: identity.lookedUpClaims,
      organizationId,
    } satisfies Record<Exclude<keyof FederationRuleArgs, NotOffered>, unknown>,
    { parent, dependsOn: member },
  );

  // While an update of a resource is previewed, only its ID and its checked inputs are known. Taking other outputs of
  // the rule or the account would show a false change wherever `env` is used.
  const organization = orInPreview(issuer.organizationId, () => rule.organizationId);
  const env = {
    ANTHROPIC_FEDERATION_RULE_ID: rule.id,
    ANTHROPIC_ORGANIZATION_ID: orPlaceholder(organization, () => placeholderGuid("organization")),
    ANTHROPIC_SERVICE_ACCOUNT_ID: existingAccountId ? pulumi.output(existingAccountId) : member.id,
    ANTHROPIC_WORKSPACE_ID: pulumi.output(
      derived(workspaceId, (id) =>
        id === DEFAULT_WORKSPACE ? rule.defaultWorkspaceId.apply((real) => real ?? id) : id,
      ),
    ),
  };
  return {
    issuer,
    rule,
    audience: pulumi.output(audience),
    env,
    ...(member instanceof ServiceAccount ? { serviceAccount: member } : { membership: member }),
  };
}

/** Earlier releases taught `workspaceId: config.get("workspaceId")`, so it is an error only if it moves a workload. */
async function checkUnsetWorkspace(parent: pulumi.ComponentResource, enabled: GrantRequest["enabled"]): Promise<void> {
  const { env } = (await fetchPreviousOutputs(parent)) as { env?: Record<string, string> };
  const children = env ? await fetchDeployedChildren(parent, true) : [];
  const rule = children.find(({ type }) => type.endsWith("anthropic:FederationRule"))?.outputs;
  const moves = rule && ![DEFAULT_WORKSPACE, rule.defaultWorkspaceId].includes(env?.ANTHROPIC_WORKSPACE_ID);
  const start = "anthropic.workspaceId is present but has no value";
  const fix = `Pass a workspace's ID or "${DEFAULT_WORKSPACE}", or leave it out.`;
  // Nothing may stand in the way of disabling a rule.
  if (moves && (await inspect(pulumi.output(enabled))).value !== false) {
    reject(parent, `${start}, which would move the workload to the default workspace. ${fix}`);
  }
  await pulumi.log.warn(`${start}, so the workload gets the default workspace. ${fix}`, parent);
}

/** What the account needs in order to narrow the rule before it raises a role. See narrowing.ts. */
async function describeRuleChange(
  name: string,
  parent: pulumi.ComponentResource,
  access: object,
): Promise<object | undefined> {
  const rule = await fetchDeployedOutputs("anthropic:FederationRule", name, parent);
  // A renamed component has other URNs in the state, but the engine finds its outputs through the alias.
  const env = rule ? undefined : ((await fetchPreviousOutputs(parent)).env as Record<string, string> | undefined);
  const deployed = rule ?? {
    __id: env?.ANTHROPIC_FEDERATION_RULE_ID,
    serviceAccountId: env?.ANTHROPIC_SERVICE_ACCOUNT_ID,
  };
  if (!deployed.serviceAccountId) return undefined;
  return { deployed: { ...deployed, __provider: undefined }, desired: (await inspect(pulumi.output(access))).value };
}

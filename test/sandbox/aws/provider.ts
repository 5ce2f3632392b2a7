/** The `aws` Pulumi provider. Its errors are worded as terraform-provider-aws words them. */
import { randomInt } from "node:crypto";
import type { CloudProvider, ProviderContext, ResourceType } from "../core/cloud-provider.ts";
import { type Properties, UNKNOWN } from "../core/property-values.ts";
import type { Account, Role } from "./account.ts";

type AccountOf = (context: ProviderContext) => Account;

/** The provider reports IAM's NoSuchEntity and FeatureDisabled with this text alone. */
const NOT_FOUND = "couldn't find resource";

const autonamed: ResourceType["check"] = (inputs, { name, olds, suffix }) => ({
  name: olds.name ?? `${name}-${suffix.slice(1)}`,
  ...inputs,
});

export function awsProvider(accountOf: AccountOf): CloudProvider {
  const allowed = (context: ProviderContext, action: string, doing: string): Account => {
    const account = accountOf(context);
    if (!account.deniedActions.has(action)) return account;
    throw new Error(`${doing}: StatusCode: 403, api error AccessDenied: not authorized to perform: ${action}`);
  };
  return {
    name: "aws",
    version: "7.48.0",
    invokes: {
      "aws:iam/getRole:getRole"({ name }, context) {
        const doing = `reading IAM Role (${name})`;
        const role = allowed(context, "iam:GetRole", doing).role(name);
        if (!role) throw new Error(`1 error occurred:\n\t* ${doing}: ${NOT_FOUND}\n\n`);
        return { id: name, name: role.name, arn: role.arn };
      },
      "aws:iam/getOutboundWebIdentityFederation:getOutboundWebIdentityFederation"(_, context) {
        const doing = "reading IAM Outbound Web Identity Federation";
        const account = allowed(context, "iam:GetOutboundWebIdentityFederationInfo", doing);
        if (!account.federationEnabled) throw new Error(`${doing}: ${NOT_FOUND}`);
        return { issuerIdentifier: account.issuer.url };
      },
    },
    resources: {
      "aws:iam/role:Role": roleType(accountOf),
      "aws:iam/rolePolicy:RolePolicy": rolePolicyType(accountOf),
      "aws:iam/rolePolicyAttachment:RolePolicyAttachment": {
        required: ["role", "policyArn"],
        create: ({ role, policyArn }, context) => ({ id: `${existing(accountOf(context), role).name}/${policyArn}` }),
        delete: () => undefined,
      },
      "aws:iam/outboundWebIdentityFederation:OutboundWebIdentityFederation": federationType(accountOf),
      "aws:ssm/parameter:Parameter": {
        required: ["name", "type", "value"],
        create: ({ name }) => ({ id: name }),
        delete: () => undefined,
      },
      "aws:lambda/function:Function": functionType(accountOf),
    },
  };
}

function existing(account: Account, name: string): Role {
  const role = account.role(name);
  if (!role) throw new Error(`NoSuchEntity: The role with name ${name} cannot be found.`);
  return role;
}

function roleType(accountOf: AccountOf): ResourceType {
  return {
    required: ["assumeRolePolicy"],
    replaceOn: ["name", "path"],
    deleteBeforeReplace: (news, olds) => news.name === olds.name,
    stable: ["arn"],
    check: autonamed,
    create: ({ name, path }, context) => ({ id: name, outputs: { arn: accountOf(context).addRole(name, path).arn } }),
    read: (id, state, context) => accountOf(context).role(id) && state,
    update: () => undefined,
    delete: (id, _, context) => accountOf(context).deleteRole(id),
  };
}

function rolePolicyType(accountOf: AccountOf): ResourceType {
  // Like PutRolePolicy, this overwrites a policy of the same name.
  const put = (name: string, { role, policy }: Properties, context: ProviderContext): void =>
    void existing(accountOf(context), role).policies.set(name, policy);
  return {
    required: ["role", "policy"],
    replaceOn: ["role", "name", "namePrefix"],
    stable: ["name"],
    check(inputs, context) {
      const checked = inputs.namePrefix ? inputs : (autonamed?.(inputs, context) as Properties);
      for (const [key, limit] of Object.entries({ role: 128, name: 128, namePrefix: 102 })) {
        const value = checked[key] ?? UNKNOWN;
        if (!/^[\w+=,.@-]+$/.test(value) || value.length > limit) throw new Error(`invalid value for ${key}: ${value}`);
      }
      return checked;
    },
    create(inputs, context) {
      const name = inputs.name ?? `${inputs.namePrefix}${Date.now()}${randomInt(1e12, 1e13)}`;
      put(name, inputs, context);
      return { id: `${inputs.role}:${name}`, outputs: { name } };
    },
    read(_, state, context) {
      const policy = accountOf(context).role(state.role)?.policies.get(state.name);
      return policy ? { ...state, policy } : undefined;
    },
    update: (_, inputs, state, context) => put(state.name, inputs, context),
    delete: (_, { role, name }, context) => accountOf(context).role(role)?.policies.delete(name),
  };
}

function federationType(accountOf: AccountOf): ResourceType {
  return {
    create(_, context) {
      const account = accountOf(context);
      if (account.federationEnabled) throw new Error("FeatureEnabled: Outbound identity federation is already enabled");
      account.federationEnabled = true;
      return { id: account.id, outputs: { issuerIdentifier: account.issuer.url } };
    },
    read: (_, state, context) => (accountOf(context).federationEnabled ? state : undefined),
    delete(_, __, context) {
      accountOf(context).federationEnabled = false;
    },
  };
}

function functionType(accountOf: AccountOf): ResourceType {
  const put = (inputs: Properties, context: ProviderContext): void => {
    const account = accountOf(context);
    if (!account.roles.some(({ arn }) => arn === inputs.role)) throw new Error("The role cannot be assumed by Lambda.");
    const reserved = Object.keys(inputs.environment?.variables ?? {}).filter((name) =>
      /^AWS_((DEFAULT_)?REGION|ACCESS_KEY|SECRET_ACCESS_KEY|SESSION_TOKEN|LAMBDA_)/.test(name),
    );
    if (reserved.length > 0) throw new Error(`InvalidParameterValueException: reserved keys: ${reserved}`);
    account.functions.set(inputs.name, inputs);
  };
  return {
    required: ["role"],
    replaceOn: ["name"],
    check: autonamed,
    create(inputs, context) {
      put(inputs, context);
      return { id: inputs.name };
    },
    update: (_, inputs, __, context) => put(inputs, context),
    delete: (id, _, context) => accountOf(context).functions.delete(id),
  };
}

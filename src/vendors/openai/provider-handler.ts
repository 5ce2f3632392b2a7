import type { WorkloadIdentityProviderCreateParams as Create } from "openai/resources/admin/organization/workload-identity-providers";
import { findFirst, listAll } from "../../http/paging";
import { descriptionField, exclusiveKeysField } from "../../lifecycle/fields";
import type { Handler, Remote } from "../../lifecycle/handler";
import { issuerGuardrails } from "../../lifecycle/rules";
import { createShared, holdsKeys, otherSigners, wouldDeny } from "../../lifecycle/shared";
import { UserError } from "../../support/errors";
import { fingerprint, sharedName } from "../../support/names";
import { oncePerKey } from "../../support/once";
import { hasUnknown, UNKNOWN } from "../../support/values";
import * as oidc from "../../validation/oidc";
import { flag, notEmpty, optional, type Problem, text } from "../../validation/values";
import { createAmong, deleteObject, isObjection, openaiApi, remoteOf } from "./api";
import { bareIssuer, CONDITION, isSameIssuer, type Transformations, unlessEmpty } from "./attributes";
import * as checks from "./checks";
import { withinLimit } from "./conditions";
import { MAX_OBJECTS, OPENAI_AUDIENCE } from "./constants";
import {
  currentProvider,
  editProvider,
  getProvider,
  inTurn,
  newest,
  noProvider,
  type ProviderWire,
  providerOnce,
  providers,
  remember,
  transformationsOf,
  transformationsToWire,
} from "./provider-api";
import { keepRulesNarrow } from "./provider-guardrail";
import { warnings } from "./provider-warnings";

export interface ProviderValues {
  issuer: string;
  /** Absent only among the arguments of a shared provider that is named by its ID. */
  audience?: string;
  discoveryUrl?: string;
  jwks?: { keys: Record<string, unknown>[] };
  /** Without those that hold rules' conditions. */
  attributeTransformations?: Transformations;
  name?: string;
  description?: string;
  enabled: boolean;
  shared?: boolean;
  providerId?: string;
  exclusiveKeys?: boolean;
}

const obtainOnce = oncePerKey<Remote<ProviderValues>>();

export const providerHandler: Handler<ProviderValues> = {
  vendor: openaiApi,
  // `audit --json` prints it as an object's type, so it cannot change.
  noun: "provider",
  fields: {
    issuer: { check: text(notEmpty, oidc.unpadded), same: (desired, remote) => isSameIssuer(desired, remote.issuer) },
    audience: { check: optional(oidc.audience) },
    discoveryUrl: { check: optional(checks.discoveryUrl) },
    jwks: { check: optional(checks.jwks) },
    attributeTransformations: { check: optional(checks.transformations), normalize: unlessEmpty },
    name: { check: checks.name },
    description: descriptionField(),
    enabled: { check: optional(flag), default: true },
    shared: { check: optional(flag), default: false, local: true },
    exclusiveKeys: exclusiveKeysField,
    providerId: { check: optional(checks.objectId), local: true },
  },
  complete: (desired) => ({ audience: desired.audience ?? defaultAudience(desired) }),
  check,
  guardrails: issuerGuardrails("issuer", { ignoresTrailingSlash: true }),
  warnings,

  sharing: {
    applies: ({ shared }) => Boolean(shared),
    hint: "set shared: true to use it as it is",
    elsewhere: (desired, { id, values }) => [
      ...mismatches(desired, values),
      ...(desired.providerId === undefined || desired.providerId === id ? [] : ["providerId"]),
    ],
    obtain: async (desired, secret) => {
      const { providerId, issuer, audience = "" } = desired;
      if (providerId)
        return providerFromWire((await currentProvider(providerId, () => true)) ?? noProvider(providerId));
      const key = fingerprint(bareIssuer(issuer), audience);
      return obtainOnce(key, () => findOrCreate(desired, key, secret.includes("issuer")));
    },
    objection,
  },

  create,
  update: async ({ id }, desired) => {
    const edit = async (remote: Transformations, before: ProviderWire): Promise<Transformations> => {
      const edited = { ...part(remote, true), ...desired.attributeTransformations };
      await keepRulesNarrow(before, desired.issuer, edited);
      return withinLimit(id, edited);
    };
    const body = { ...toWire(desired), name: desired.name, description: desired.description ?? null };
    const { after } = (await inTurn(id, () => editProvider(id, edit, body))) ?? noProvider(id);
    return providerFromWire(after);
  },
  remove: async ({ id }) => {
    await deleteObject(`identity provider ${id}`, (admin) => admin.workloadIdentityProviders.delete(id), {
      // Its last rule may have been deleted only a moment ago.
      tooEarly: isObjection,
      advice: "Delete its rules first, in whichever stack manages them. `pulumi-wif audit` checks every rule.",
    });
  },
  // No `probe` is needed: every run starts by listing identity providers, to identify the organization.
  get: async (id) => remote(await getProvider(id)),
  listed: async (id) => remote(await providerOnce(id)),
  conflicting: async (desired) => remote(await findFirst(providers, (wire) => conflictsWith(desired, wire))),
};

export function providerFromWire(wire: ProviderWire): Remote<ProviderValues> {
  const { verification } = wire;
  const keys = verification.type === "uploaded_jwks" ? verification.jwks.keys : undefined;
  return remoteOf(wire, {
    issuer: wire.issuer,
    audience: wire.audience,
    discoveryUrl: (verification.type === "discovery" && verification.discovery_url) || undefined,
    jwks: Array.isArray(keys) ? { keys } : undefined,
    attributeTransformations: unlessEmpty(part(transformationsOf(wire), false)),
    name: wire.name,
    description: wire.description || undefined,
    enabled: wire.enabled,
  });
}

function remote(wire: ProviderWire | undefined): Remote<ProviderValues> | undefined {
  return wire && providerFromWire(wire);
}

function part(all: Transformations, ofRules: boolean): Transformations {
  return Object.fromEntries(Object.entries(all).filter(([name]) => name.startsWith(CONDITION) === ofRules));
}

/** Names are unique in an organization, so an audience derived from a name is too. */
function defaultAudience({ shared, providerId, name }: ProviderValues): string | undefined {
  if (hasUnknown(shared) || (!shared && name === UNKNOWN)) return UNKNOWN;
  if (shared) return providerId ? undefined : OPENAI_AUDIENCE;
  return name && `${OPENAI_AUDIENCE}/${encodeURIComponent(name)}`;
}

function check(desired: ProviderValues): Problem[] {
  const { issuer, audience, discoveryUrl, jwks, shared, providerId } = desired;
  const problem = (path: keyof ProviderValues, reason: string): Problem[] => [{ path, value: desired[path], reason }];
  if (providerId && !shared)
    return problem("providerId", "needs shared: true. To manage it here, use the import option.");
  if (!audience && !shared)
    return problem("audience", "is missing. Set the audience of the identity provider to import.");
  if (discoveryUrl && jwks) return problem("discoveryUrl", "contradicts jwks. Keep one of the two.");
  if (shared === true && desired.enabled === false) {
    return problem("enabled", "would change a shared identity provider. Disable the rule instead.");
  }
  // Otherwise the URL is only compared with tokens, never fetched.
  return discoveryUrl || jwks || providerId ? [] : checks.discoveryUrl(issuer, "issuer");
}

/** The arguments that show an identity provider to be for other tokens. */
function mismatches(desired: ProviderValues, other: { issuer: string; audience?: string }): ("issuer" | "audience")[] {
  return [
    ...(isSameIssuer(desired.issuer, other.issuer) ? [] : ["issuer" as const]),
    ...(desired.audience === undefined || desired.audience === other.audience ? [] : ["audience" as const]),
  ];
}

function conflictsWith(desired: ProviderValues, wire: ProviderWire): boolean {
  return wire.name === desired.name || mismatches(desired, wire).length === 0;
}

async function create(desired: ProviderValues): Promise<Remote<ProviderValues>> {
  const body: Create = {
    ...toWire(desired),
    type: "oidc",
    name: desired.name ?? "",
    description: desired.description,
    attribute_transformations: transformationsToWire(desired.attributeTransformations),
  };
  const wire = await createAmong({
    noun: "identity provider",
    send: (admin) => admin.workloadIdentityProviders.create(body),
    siblings: providers,
    conflictsWith: (other) => conflictsWith(desired, other),
    full:
      `This OpenAI organization already has ${MAX_OBJECTS} identity providers, which is the limit. ` +
      "Delete those that no rule uses (`pulumi-wif audit` names them), or pass the same openai.providerId to the " +
      "workloads of one issuer.",
  });
  return providerFromWire(remember(wire));
}

/** Every stack picks the same name, so that of two that race only one can succeed. */
function findOrCreate(desired: ProviderValues, key: string, secretIssuer: boolean): Promise<Remote<ProviderValues>> {
  let name = desired.name ?? sharedName(desired.issuer, secretIssuer, key);
  return createShared(
    async () => {
      const all = await listAll(providers);
      const fitting = all.filter((wire) => mismatches(desired, wire).length === 0);
      const found = fitting.find((wire) => !objection(desired, providerFromWire(wire))) ?? fitting[0];
      if (found) return providerFromWire(newest(found));
      if (!all.some((wire) => wire.name === name)) return undefined;
      if (desired.name)
        throw new UserError(`An identity provider for other tokens has the name "${name}". Choose another name.`);
      name = sharedName(desired.issuer, secretIssuer);
      return undefined;
    },
    () => create({ ...desired, name }),
  );
}

function objection(desired: ProviderValues, { id, values: remote }: Remote<ProviderValues>): string | undefined {
  if (desired.exclusiveKeys && !(keysSuit(desired, remote) && holdsKeys(desired.jwks?.keys, remote.jwks?.keys ?? []))) {
    return otherSigners("identity provider", { id, values: remote }, keySource(remote), keySource(desired));
  }
  const failures = [
    ...mismatches(desired, remote).map((key) => `its ${key} is "${remote[key]}", and the tokens' is "${desired[key]}"`),
    !remote.enabled && "it is disabled: enable it",
    !keysSuit(desired, remote) &&
      `its keys come from ${keySource(remote)}, not from ${keySource(desired)}: change that or, if its keys are right, name it with providerId and leave the keys out`,
    ...Object.entries(desired.attributeTransformations ?? {}).map(
      ([name, expression]) =>
        remote.attributeTransformations?.[name] !== expression && `it does not derive ${name} as ${expression}`,
    ),
  ];
  const fix = "in OpenAI's dashboard under Organization settings > Security > Workload Identity Provider.";
  return wouldDeny("identity provider", { id, values: remote }, failures, fix);
}

function keysSuit({ jwks, discoveryUrl, providerId }: ProviderValues, remote: ProviderValues): boolean {
  if (jwks) return holdsKeys(remote.jwks?.keys, jwks.keys);
  return (providerId !== undefined && !discoveryUrl) || (!remote.jwks && discoveryUrl === remote.discoveryUrl);
}

function keySource({ jwks, discoveryUrl }: ProviderValues): string {
  if (jwks) return `the uploaded keys ${jwks.keys.map(({ kid }) => kid).join(", ")}`;
  return discoveryUrl ? `discovery at ${discoveryUrl}` : "discovery";
}

function toWire(desired: ProviderValues): Pick<Create, "issuer" | "audience" | "enabled" | "verification"> {
  const { issuer, audience = "", enabled, jwks, discoveryUrl = null } = desired;
  const verification: Create["verification"] = jwks
    ? { type: "uploaded_jwks", jwks }
    : { type: "discovery", discovery_url: discoveryUrl };
  return { issuer, audience, enabled, verification };
}

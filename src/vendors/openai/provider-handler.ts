import type { WorkloadIdentityProviderCreateParams as Create } from "openai/resources/admin/organization/workload-identity-providers";
import { descriptionField, exclusiveKeysField } from "../../federation/fields";
import { createIssuerGuardrails } from "../../federation/rules";
import { compareRequirements } from "../../federation/shared-issuers";
import { findFirst, listAll } from "../../http/paging";
import { type BroadMatch, findBroadMatch } from "../../issuers/guardrails";
import type { Handler, Remote } from "../../lifecycle/handler";
import { findOrCreate, markUnused } from "../../lifecycle/shared";
import { UserError } from "../../support/errors";
import { fingerprint, isSharedName, sharedName } from "../../support/names";
import { isSameValue, unlessEmpty } from "../../support/values";
import * as oidc from "../../validation/oidc";
import { flag, notEmpty, optional, text } from "../../validation/values";
import { createAmong, deleteObject, isRejection, toRemote } from "./api";
import { CONDITION, isSameIssuer, type Transformations, toMatch, trimTrailingSlash } from "./attributes";
import * as checks from "./checks";
import { trimToLimit } from "./conditions";
import { MAX_OBJECTS } from "./constants";
import {
  cacheIfNewer,
  cacheProvider,
  createProviderPager,
  editProvider,
  getCurrentProvider,
  getListedProvider,
  getProvider,
  getTransformations,
  type ProviderWire,
  queueEdit,
  throwNoProvider,
  transformationsToWire,
} from "./provider-api";
import {
  check,
  findConflict,
  findMismatches,
  getDefaultAudience,
  type ProviderValues,
  toRequirements,
  warnings,
} from "./provider-schema";
import { createRulePager } from "./rule-wire";
import type { OpenAISession } from "./session";

type Provider = Remote<ProviderValues>;

export const providerHandler: Handler<ProviderValues, OpenAISession> = {
  // `audit --json` prints it as an object's type, so it cannot change.
  noun: "provider",
  fields: {
    issuer: { check: text(notEmpty, oidc.unpadded), same: (desired, remote) => isSameIssuer(desired, remote.issuer) },
    audience: { check: optional(oidc.audience) },
    discoveryUrl: { check: optional(checks.discoveryUrl) },
    jwks: {
      check: optional(checks.jwks),
      normalize: oidc.withSigningKeys,
      same: (desired, remote) => isSameValue(desired, oidc.withSigningKeys(remote.jwks)),
    },
    attributeTransformations: { check: optional(checks.transformations), normalize: unlessEmpty },
    name: { check: checks.name },
    description: descriptionField(),
    enabled: { check: optional(flag), default: true },
    shared: { check: optional(flag), default: false, local: true },
    exclusiveKeys: exclusiveKeysField,
    providerId: { check: optional(checks.objectId), local: true },
  },
  complete: (desired) => ({ audience: desired.audience ?? getDefaultAudience(desired) }),
  check,
  guardrails: createIssuerGuardrails("issuer", { ignoresTrailingSlash: true }),
  warnings,

  sharing: {
    applies: ({ shared }) => Boolean(shared),
    hint: "Or set shared: true to use it as it is.",
    findMoves: (desired, { id, values }) => [
      ...findMismatches(desired, values),
      ...(desired.providerId === undefined || desired.providerId === id ? [] : ["providerId"]),
    ],
    obtain: async (session, desired, secrets) => {
      const { providerId } = desired;
      if (providerId)
        return providerFromWire((await getCurrentProvider(session, providerId)) ?? throwNoProvider(providerId));
      const key = getKey(desired);
      return session.once(`provider ${key}`, () => obtainShared(session, desired, key, secrets.includes("issuer")));
    },
    findConflict,
    pooling: {
      getKey,
      getId: ({ providerId }) => providerId,
      compare: (own, other, names) => compareRequirements(toRequirements(own), toRequirements(other), names),
      merge: (remote, { jwks, discoveryUrl }) => ({ ...remote, jwks, discoveryUrl }),
      isUnused: async (session, { id, values }, secrets) =>
        isSharedName(values.name, values.issuer, secrets.includes("issuer")) &&
        (await findFirst(createRulePager(session, id), () => true)) === undefined,
    },
  },

  create,
  update: async (session, { id }, desired) => {
    const edit = async (remote: Transformations, before: ProviderWire): Promise<Transformations> => {
      const edited = { ...pickTransformations(remote, true), ...desired.attributeTransformations };
      await requireRulesStayNarrow(session, before, desired.issuer, edited);
      return trimToLimit(session, id, edited);
    };
    const body = { ...toWire(desired), name: desired.name, description: desired.description ?? null };
    const { after } =
      (await queueEdit(session, id, () => editProvider(session, id, edit, body))) ?? throwNoProvider(id);
    return providerFromWire(after);
  },
  remove: async (session, { id }) => {
    await deleteObject(session, `identity provider ${id}`, (admin) => admin.workloadIdentityProviders.delete(id), {
      // Its last rule may have been deleted only a moment ago.
      tooEarly: isRejection,
      advice: "Delete its rules first, in whichever stack manages them. `pulumi-wif audit` checks every rule.",
    });
  },
  // No `probe` is needed: every run starts by listing identity providers, to identify the organization.
  get: async (session, id) => toFound(await getProvider(session, id)),
  getListed: async (session, id) => toFound(await getListedProvider(session, id)),
  findConflicting: async (session, desired) =>
    toFound(await findFirst(createProviderPager(session), (wire) => conflictsWith(desired, wire))),
};

export function providerFromWire(wire: ProviderWire): Provider {
  const { verification } = wire;
  const keys = verification.type === "uploaded_jwks" ? verification.jwks.keys : undefined;
  return toRemote(wire, {
    issuer: wire.issuer,
    audience: wire.audience,
    discoveryUrl: (verification.type === "discovery" && verification.discovery_url) || undefined,
    jwks: Array.isArray(keys) ? { keys } : undefined,
    attributeTransformations: unlessEmpty(pickTransformations(getTransformations(wire), false)),
    name: wire.name,
    description: wire.description || undefined,
    enabled: wire.enabled,
  });
}

/** What a shared identity provider is found by. */
function getKey({ issuer, audience = "" }: ProviderValues): string {
  return fingerprint(trimTrailingSlash(issuer), audience);
}

function toFound(wire: ProviderWire | undefined): Provider | undefined {
  return wire && providerFromWire(wire);
}

function pickTransformations(all: Transformations, holdConditions: boolean): Transformations {
  return Object.fromEntries(Object.entries(all).filter(([name]) => name.startsWith(CONDITION) === holdConditions));
}

function conflictsWith(desired: ProviderValues, wire: ProviderWire): boolean {
  return wire.name === desired.name || findMismatches(desired, wire).length === 0;
}

async function create(session: OpenAISession, desired: ProviderValues): Promise<Provider> {
  const body: Create = {
    ...toWire(desired),
    type: "oidc",
    name: desired.name ?? "",
    description: desired.description,
    attribute_transformations: transformationsToWire(desired.attributeTransformations),
  };
  const wire = await createAmong(session, {
    noun: "identity provider",
    send: (admin) => admin.workloadIdentityProviders.create(body),
    others: createProviderPager(session),
    conflictsWith: (other) => conflictsWith(desired, other),
    full:
      `This OpenAI organization already has ${MAX_OBJECTS} identity providers, which is the limit. ` +
      "Delete those that no rule uses (`pulumi-wif audit` names them), or pass the same openai.providerId to the " +
      "workloads of one issuer.",
  });
  session.getMemory(wire.id).isNew = true;
  return providerFromWire(cacheProvider(session, wire));
}

/** Every stack picks the same name, so that of two that race only one can succeed. */
function obtainShared(
  session: OpenAISession,
  desired: ProviderValues,
  key: string,
  secretIssuer: boolean,
): Promise<Provider> {
  let name = desired.name ?? sharedName(desired.issuer, secretIssuer, key);
  return findOrCreate(
    async () => {
      const all = await listAll(createProviderPager(session));
      const fitting = all.filter((wire) => findMismatches(desired, wire).length === 0);
      const found = fitting.find((wire) => !findConflict(desired, providerFromWire(wire))) ?? fitting[0];
      if (found) return providerFromWire(cacheIfNewer(session, found));
      if (!all.some((wire) => wire.name === name)) return undefined;
      if (desired.name)
        throw new UserError(`An identity provider for other tokens has the name "${name}". Choose another name.`);
      name = sharedName(desired.issuer, secretIssuer);
      return undefined;
    },
    () => create(session, { ...desired, name }).then((created) => markUnused(session, created)),
  );
}

function toWire(desired: ProviderValues): Pick<Create, "issuer" | "audience" | "enabled" | "verification"> {
  const { issuer, audience = "", enabled, jwks, discoveryUrl = null } = desired;
  const verification: Create["verification"] = jwks
    ? { type: "uploaded_jwks", jwks }
    : { type: "discovery", discovery_url: discoveryUrl };
  return { issuer, audience, enabled, verification };
}

/**
 * Rejects a new issuer or new expressions that would make a narrow rule broad, whichever stack has the rule. A disabled
 * rule counts too, because enabling it is no edit of its match.
 */
async function requireRulesStayNarrow(
  session: OpenAISession,
  provider: ProviderWire,
  issuer: string,
  desired: Transformations,
): Promise<void> {
  const { id, audience } = provider;
  const remote = getTransformations(provider);
  const moves = !isSameIssuer(issuer, provider.issuer);
  if (!moves && Object.entries(desired).every(([name, expression]) => remote[name] === expression)) return;

  for (const { id: ruleId, attribute_matchers: attributeMatchers } of await listAll(createRulePager(session, id))) {
    // A component's rule names its issuer, and allows no token of another until the rule itself is updated.
    const { iss } = attributeMatchers;
    const pinned = typeof iss === "string" && !iss.endsWith("*") ? iss : undefined;
    const findBroad = (issuerUrl: string, attributeTransformations: Transformations): BroadMatch | undefined =>
      findBroadMatch(toMatch({ audience, attributeMatchers, attributeTransformations }), pinned ?? issuerUrl);
    const broadMatch = findBroad(issuer, desired);
    if (!broadMatch || findBroad(provider.issuer, remote)) continue;
    const [cause, step, use] = moves
      ? [`the issuer ${issuer}`, "declare a new identity provider for that issuer", "moves to"]
      : ["the new attributeTransformations", "use a new attribute name for the expression", "matches"];
    throw new UserError(
      `Identity provider ${id} was not changed. With ${cause}, the match of rule ${ruleId} ` +
        `${broadMatch.problem}. If that is intended, ${step}, and set allowBroadMatch: true on the rule that ${use} it.`,
    );
  }
}

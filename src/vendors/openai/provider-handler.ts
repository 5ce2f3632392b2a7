import type { WorkloadIdentityProviderCreateParams as Create } from "openai/resources/admin/organization/workload-identity-providers";
import { descriptionField, exclusiveKeysField } from "../../federation/fields";
import { createIssuerGuardrails } from "../../federation/rules";
import {
  compareRequirements,
  formatDenials,
  formatOtherKeys,
  includesKeys,
  type Requirements,
} from "../../federation/shared-issuers";
import { findFirst, listAll } from "../../http/paging";
import { type BroadMatch, findBroadMatch } from "../../issuers/guardrails";
import { formatList } from "../../issuers/wording";
import type { Handler, Remote } from "../../lifecycle/handler";
import { findOrCreate, markUnused } from "../../lifecycle/shared";
import { UserError } from "../../support/errors";
import { fingerprint, isSharedName, sharedName } from "../../support/names";
import { hasUnknown, isSameValue, UNKNOWN, unlessEmpty } from "../../support/values";
import * as oidc from "../../validation/oidc";
import { flag, notEmpty, optional, type Problem, text } from "../../validation/values";
import { createObject, deleteObject, isRejection } from "./api";
import { isSameIssuer, type Transformations, toMatch, trimTrailingSlash } from "./attributes";
import * as checks from "./checks";
import { trimToLimit } from "./conditions";
import { MAX_OBJECTS, OPENAI_AUDIENCE } from "./constants";
import {
  createProviderPager,
  getTransformations,
  type ProviderApi,
  type ProviderValues,
  type ProviderWire,
  pickTransformations,
  providerFromWire,
  throwNoProvider,
  transformationsToWire,
} from "./provider-api";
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
    shared: { check: optional(flag), default: false, neverSent: true },
    exclusiveKeys: exclusiveKeysField,
    providerId: { check: optional(checks.objectId), neverSent: true },
  },
  complete: (desired) => ({ audience: desired.audience ?? getDefaultAudience(desired) }),
  check,
  guardrails: createIssuerGuardrails("issuer", { ignoresTrailingSlash: true }),
  warnings: listWarnings,

  sharing: {
    applies: ({ shared }) => Boolean(shared),
    hint: "Or set shared: true to use it as it is.",
    findMoves: (desired, { id, values }) => [
      ...findMismatches(desired, values),
      ...(desired.providerId === undefined || desired.providerId === id ? [] : ["providerId"]),
    ],
    obtain: async (session, desired, secrets) => {
      const { providerId: id } = desired;
      if (id) return providerFromWire((await session.getProvider(id).getCurrent()) ?? throwNoProvider(id));
      return session.once(`provider ${getKey(desired)}`, () =>
        obtainShared(session, desired, secrets.includes("issuer")),
      );
    },
    findConflict,
    pooling: {
      getKey,
      getId: ({ providerId }) => providerId,
      compare: (own, other, names) =>
        compareRequirements("provider", toRequirements(own), toRequirements(other), names),
      merge: (remote, { jwks, discoveryUrl }) => ({ ...remote, jwks, discoveryUrl }),
      isUnused: async (session, { id, values }, secrets) =>
        isSharedName(values.name, values.issuer, secrets.includes("issuer")) &&
        (await findFirst(session.getProvider(id).createRulePager(), () => true)) === undefined,
    },
  },

  create,
  update: async (session, { id }, desired) => {
    const provider = session.getProvider(id);
    const edit = async (remote: Transformations, before: ProviderWire): Promise<Transformations> => {
      const edited = { ...pickTransformations(remote, true), ...desired.attributeTransformations };
      await requireRulesStayNarrow(provider, before, desired.issuer, edited);
      return trimToLimit(provider, edited);
    };
    const body = { ...toWire(desired), name: desired.name, description: desired.description ?? null };
    const { after } = (await provider.queueEdit(() => provider.edit(edit, body))) ?? throwNoProvider(id);
    return providerFromWire(after);
  },
  remove: (session, { id }) =>
    deleteObject(session, `identity provider ${id}`, (admin) => admin.workloadIdentityProviders.delete(id), {
      // Its last rule may have been deleted only a moment ago.
      tooEarly: isRejection,
      advice: "Delete its rules first, in whichever stack manages them. `pulumi-wif audit` checks every rule.",
    }),
  // No `probe` is needed: every run starts by listing identity providers, to identify the organization.
  get: async (session, id) => toFound(await session.getProvider(id).read()),
  getListed: async (session, id) => toFound(await session.getProvider(id).getListed()),
  findConflicting: async (session, desired) =>
    toFound(await findFirst(createProviderPager(session), (wire) => conflictsWith(desired, wire))),
};

/** What a shared identity provider is found by. */
function getKey({ issuer, audience = "" }: ProviderValues): string {
  return fingerprint(trimTrailingSlash(issuer), audience);
}

function toFound(wire: ProviderWire | undefined): Provider | undefined {
  return wire && providerFromWire(wire);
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
  const wire = await createObject(session, {
    noun: "identity provider",
    send: (admin) => admin.workloadIdentityProviders.create(body),
    others: createProviderPager(session),
    conflictsWith: (other) => conflictsWith(desired, other),
    full:
      `This OpenAI organization already has ${MAX_OBJECTS} identity providers, which is the limit. ` +
      "Delete those that no rule uses (`pulumi-wif audit` names them), or pass the same openai.providerId to the " +
      "workloads of one issuer.",
  });
  const provider = session.getProvider(wire.id);
  provider.isNew = true;
  return providerFromWire(provider.cache(wire));
}

/** Every stack picks the same name, so that of two that race only one can succeed. */
function obtainShared(session: OpenAISession, desired: ProviderValues, secretIssuer: boolean): Promise<Provider> {
  let name = desired.name ?? sharedName(desired.issuer, secretIssuer, getKey(desired));
  return findOrCreate(
    async () => {
      const all = await listAll(createProviderPager(session));
      const fitting = all.filter((wire) => findMismatches(desired, wire).length === 0);
      const found = fitting.find((wire) => !findConflict(desired, providerFromWire(wire))) ?? fitting[0];
      if (found) return providerFromWire(session.getProvider(found.id).cacheIfNewer(found));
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
  provider: ProviderApi,
  before: ProviderWire,
  issuer: string,
  desired: Transformations,
): Promise<void> {
  const { id, audience } = before;
  const remote = getTransformations(before);
  const moves = !isSameIssuer(issuer, before.issuer);
  if (!moves && Object.entries(desired).every(([name, expression]) => remote[name] === expression)) return;

  for (const { id: ruleId, attribute_matchers: attributeMatchers } of await listAll(provider.createRulePager())) {
    // A component's rule names its issuer, and allows no token of another until the rule itself is updated.
    const { iss } = attributeMatchers;
    const pinned = typeof iss === "string" && !iss.endsWith("*") ? iss : undefined;
    const findBroad = (issuerUrl: string, attributeTransformations: Transformations): BroadMatch | undefined =>
      findBroadMatch(toMatch({ audience, attributeMatchers, attributeTransformations }), pinned ?? issuerUrl);
    const broadMatch = findBroad(issuer, desired);
    if (!broadMatch || findBroad(before.issuer, remote)) continue;
    const [cause, step, use] = moves
      ? [`the issuer ${issuer}`, "declare a new identity provider for that issuer", "moves to"]
      : ["the new attributeTransformations", "use a new attribute name for the expression", "matches"];
    throw new UserError(
      `Identity provider ${id} was not changed. With ${cause}, the match of rule ${ruleId} ` +
        `${broadMatch.problem}. If that is intended, ${step}, and set allowBroadMatch: true on the rule that ${use} it.`,
    );
  }
}

/** Names are unique in an organization, so an audience derived from a name is too. */
function getDefaultAudience({ shared, providerId, name }: ProviderValues): string | undefined {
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
function findMismatches(
  desired: ProviderValues,
  other: { issuer: string; audience?: string },
): ("issuer" | "audience")[] {
  return [
    ...(isSameIssuer(desired.issuer, other.issuer) ? [] : ["issuer" as const]),
    ...(desired.audience === undefined || desired.audience === other.audience ? [] : ["audience" as const]),
  ];
}

function findConflict(desired: ProviderValues, provider: Remote<ProviderValues>): string | undefined {
  const remote = provider.values;
  if (desired.exclusiveKeys && !(acceptsKeys(desired, remote) && includesKeys(desired.jwks?.keys, remote.jwks?.keys))) {
    return formatOtherKeys("identity provider", provider, formatKeySource(remote), formatKeySource(desired));
  }
  const failures = [
    ...findMismatches(desired, remote).map(
      (key) => `its ${key} is "${remote[key]}", and the tokens' is "${desired[key]}"`,
    ),
    !remote.enabled && "it is disabled: enable it",
    !acceptsKeys(desired, remote) &&
      `its keys come from ${formatKeySource(remote)}, not from ${formatKeySource(desired)}: change that or, if its keys are right, name it with providerId and leave the keys out`,
    ...Object.entries(desired.attributeTransformations ?? {}).map(
      ([name, expression]) =>
        remote.attributeTransformations?.[name] !== expression && `it does not derive ${name} as ${expression}`,
    ),
  ];
  const fix =
    "A shared identity provider is changed from here only if this package created it and no rule uses it. Edit it where it is managed, or in OpenAI's dashboard under Organization settings > Security > Workload Identity Provider.";
  return formatDenials("identity provider", provider, failures, fix);
}

function toRequirements(desired: ProviderValues): Requirements {
  const { jwks, exclusiveKeys } = desired;
  return { keySource: jwks ? undefined : formatKeySource(desired), keys: jwks?.keys, exclusiveKeys };
}

function acceptsKeys({ jwks, discoveryUrl, providerId }: ProviderValues, remote: ProviderValues): boolean {
  if (jwks) return includesKeys(remote.jwks?.keys, jwks.keys);
  return (providerId !== undefined && !discoveryUrl) || (!remote.jwks && discoveryUrl === remote.discoveryUrl);
}

function formatKeySource({ jwks, discoveryUrl }: ProviderValues): string {
  if (jwks) return `the uploaded keys ${jwks.keys.map(({ kid }) => kid).join(", ")}`;
  return discoveryUrl ? `discovery at ${discoveryUrl}` : "discovery";
}

/** Warns of edits that do not take away what they seem to. */
function listWarnings(desired: ProviderValues, deployed: ProviderValues | undefined): string[] {
  if (!deployed || hasUnknown(desired.shared)) return [];
  if (!desired.shared) return deployed.shared ? [] : warnOfRedefinedAttributes(desired, deployed);
  return isSameIssuer(desired.issuer, deployed.issuer) ? warnOfUnappliedRestrictions(desired, deployed) : [];
}

/** A shared identity provider keeps whatever a program stops asking for. */
function warnOfUnappliedRestrictions(desired: ProviderValues, deployed: ProviderValues): string[] {
  const { jwks, discoveryUrl, attributeTransformations = {} } = desired;
  const keys = hasUnknown(jwks) ? [] : (deployed.jwks?.keys ?? []).filter((key) => !includesKeys(jwks?.keys, [key]));
  const attributes = hasUnknown(attributeTransformations)
    ? []
    : Object.keys(deployed.attributeTransformations ?? {}).filter((name) => !(name in attributeTransformations));
  const dropped = [
    ...keys.map(({ kid }) => `the key ${JSON.stringify(kid)}`),
    ...(deployed.discoveryUrl && !discoveryUrl ? [`the discovery URL ${deployed.discoveryUrl}`] : []),
    ...attributes.map((name) => `the attribute ${name}`),
  ];
  if (dropped.length === 0) return [];
  return [
    `Removing ${formatList(dropped, "and")} from the program revokes nothing, because the OpenAI identity provider is ` +
      "shared. To revoke, edit the identity provider in the stack that manages it, or in OpenAI's dashboard under " +
      "Organization settings > Security > Workload Identity Provider.",
  ];
}

/** Unlike a condition's attribute, one that the user names can change its meaning, and a lost write can undo that. */
function warnOfRedefinedAttributes(desired: ProviderValues, deployed: ProviderValues): string[] {
  const { attributeTransformations: now = {} } = desired;
  if (hasUnknown(now)) return [];
  const names = Object.entries(deployed.attributeTransformations ?? {})
    .filter(([name, expression]) => name in now && now[name] !== expression)
    .map(([name]) => name);
  if (names.length === 0) return [];
  return [
    `This edit redefines ${formatList(names, "and")}. If another stack writes a rule's condition to this identity ` +
      "provider at the same moment, the earlier expression can come back. In that case run `pulumi up --refresh` " +
      "afterwards, or use a new attribute name for a new expression.",
  ];
}

import type { FederationIssuer, IssuerCreateParams } from "@anthropic-ai/sdk/resources/organization/federation/issuers";
import { exclusiveKeysField } from "../../federation/fields";
import {
  checkIssuerSettings,
  createIssuerGuardrails,
  listIssuerWarnings,
  requireStillNarrow,
} from "../../federation/rules";
import {
  compareRequirements,
  formatDenials,
  formatOtherKeys,
  includesKeys,
  type Requirements,
} from "../../federation/shared-issuers";
import { findFirst } from "../../http/paging";
import { readConsistent } from "../../http/timing";
import { findKeyDefect } from "../../issuers/defects";
import type { Handler, Remote } from "../../lifecycle/handler";
import { findOrCreate, markUnused, requireExclusiveKeys } from "../../lifecycle/shared";
import type { Bookkeeping } from "../../lifecycle/state";
import { UserError } from "../../support/errors";
import { isSharedName, sharedName } from "../../support/names";
import { hasUnknown, isSameValue } from "../../support/values";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { flag, notEmpty, optional, type Problem, text } from "../../validation/values";
import { Collection } from "./api";
import * as checks from "./checks";
import { VERIFIER } from "./constants";
import { type RuleValues, rules } from "./rule-schema";
import type { AnthropicSession } from "./session";

export interface IssuerValues {
  issuerUrl: string;
  name?: string;
  jwks: Jwks;
  checkJti: boolean;
  maxJwtLifetimeSeconds: number;
  shared?: boolean;
  issuerId?: string;
  exclusiveKeys?: boolean;
  /**
   * Set by Anthropic, after repeated failures to fetch the keys.
   * https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/federation/issuers.ts
   */
  jwksPollingDisabledAt?: string;
}

type Issuer = Remote<IssuerValues>;

const DISCOVERY: Jwks = { type: "discovery" };

const CONSOLE = "the Claude Console under Settings > Workload identity";

export const issuers = new Collection(
  "issuer",
  (admin) => admin.federation.issuers,
  (wire): IssuerValues => ({
    issuerUrl: wire.issuer_url,
    name: wire.name,
    jwks: jwksFromWire(wire.jwks),
    checkJti: wire.check_jti,
    maxJwtLifetimeSeconds: wire.max_jwt_lifetime_seconds,
    jwksPollingDisabledAt: (wire.jwks.type !== "inline" && wire.jwks_polling_disabled_at) || undefined,
  }),
);

export const issuerHandler: Handler<IssuerValues, AnthropicSession> = {
  noun: "issuer",
  fields: {
    issuerUrl: { check: text(notEmpty, oidc.unpadded) },
    name: { check: checks.name },
    jwks: {
      check: optional(oidc.jwks),
      default: DISCOVERY,
      normalize: (jwks) => oidc.withSigningKeys(withoutNulls(jwks)),
      same: (desired, remote) => isSameValue(desired, oidc.withSigningKeys(remote.jwks)),
    },
    checkJti: { check: optional(flag), default: true },
    maxJwtLifetimeSeconds: { check: optional(checks.maxJwtLifetimeSeconds), default: 3600 },
    shared: { check: optional(flag), default: false, neverSent: true },
    exclusiveKeys: exclusiveKeysField,
    issuerId: { check: optional(checks.issuerId), neverSent: true },
  },

  check: ({ issuerUrl, jwks, shared, issuerId }) => {
    if (issuerId && !shared) {
      return [
        { path: "issuerId", value: issuerId, reason: "needs shared: true. To own that issuer, use the import option." },
      ];
    }
    // Otherwise the URL is only compared with tokens, never fetched.
    return isSameValue({ ...jwks, caCertPem: undefined }, DISCOVERY) && !issuerId
      ? text(oidc.fetchable)(issuerUrl, "issuerUrl")
      : [];
  },
  guardrails: {
    fields: ["issuerUrl", "jwks", "maxJwtLifetimeSeconds"],
    check: (desired) => [
      ...createIssuerGuardrails("issuerUrl").check(desired),
      ...checkKeyTypes(desired),
      ...checkIssuerSettings(desired),
    ],
  },
  warnings: (desired, deployed) => [
    ...listIssuerWarnings(desired),
    ...(desired.shared === true && deployed ? warnOfUnappliedRestrictions(desired, deployed) : []),
  ],
  alerts: ["jwksPollingDisabledAt"],

  sharing: {
    applies: ({ shared }) => Boolean(shared),
    hint: "Or set shared: true to use it as it is.",
    findMoves: (desired, { id, values }) => [
      ...(desired.issuerUrl === values.issuerUrl ? [] : ["issuerUrl"]),
      ...(desired.issuerId === undefined || desired.issuerId === id ? [] : ["issuerId"]),
    ],
    obtain: async (session, desired, secrets) => {
      const issuer = desired.issuerId
        ? getIssuerOrThrow(session, desired.issuerId)
        : obtainByUrl(session, desired, secrets);
      return cacheUrl(session, await issuer);
    },
    findConflict,
    pooling: {
      getKey: ({ issuerUrl }) => issuerUrl,
      getId: ({ issuerId }) => issuerId,
      compare: (own, other, names) => compareRequirements("issuer", toRequirements(own), toRequirements(other), names),
      merge: mergeSettings,
      isUnused: async (session, { id, values }, secrets) =>
        isSharedName(values.name, values.issuerUrl, secrets.includes("issuerUrl")) &&
        (await listRules(session, id)).length === 0,
    },
    warnings: (_, remote) => warnOfPausedPolling(remote),
  },

  create: async (session, desired) => cacheUrl(session, await issuers.create(session, toWire(desired))),
  update: async (session, { id, values }, desired) => {
    if (desired.issuerUrl !== values.issuerUrl) {
      for (const rule of await listRules(session, id))
        requireStillNarrow(rule.id, rule.values.match, values.issuerUrl, desired.issuerUrl);
    }
    const resumes = values.jwksPollingDisabledAt !== undefined && desired.jwks.type !== "inline";
    const body = { ...toWire(desired), ...(resumes && { jwks_polling_disabled: false }) };
    return cacheUrl(session, await issuers.update(session, id, body));
  },
  remove: (session, remote, freesName) => issuers.remove(session, remote, freesName),
  get: (session, id) => issuers.get(session, id),
  probe: (session) => issuers.probe(session),
  getListed: (session, id) => issuers.getListed(session, id),
  findConflicting: (session, { name, issuerUrl }) =>
    issuers.findConflicting(session, name, ({ issuer_url }) => issuer_url === issuerUrl),
};

function cacheUrl(session: AnthropicSession, issuer: Issuer): Issuer {
  session.issuerUrls.set(issuer.id, issuer.values.issuerUrl);
  return issuer;
}

/** Costs one request a run at most, however many rules ask. */
export async function getIssuerUrl(session: AnthropicSession, id: string): Promise<string> {
  return session.issuerUrls.get(id) ?? (await getIssuerOrThrow(session, id)).values.issuerUrl;
}

/** Checks the issuer of a new rule, unless this run has already checked or written it. */
export async function requireIssuerKeys(session: AnthropicSession, id: string): Promise<void> {
  if (!session.issuerUrls.has(id)) requireExclusiveKeys(session, issuerHandler, await getIssuerOrThrow(session, id));
}

/** Lists the issuer's live rules, whichever stack has them. */
async function listRules(session: AnthropicSession, issuerId: string): Promise<Remote<RuleValues>[]> {
  return (await rules.list(session)).filter(({ values }) => values.issuerId === issuerId);
}

function getIssuerOrThrow(session: AnthropicSession, id: string): Promise<Issuer> {
  return session.once(`issuer ${id}`, async () => {
    const found = await readConsistent(() => issuers.get(session, id), Boolean);
    if (typeof found === "object") return found;
    if (!found) await issuers.probe(session);
    throw new UserError(
      `issuerId "${id}" ${found ? "is archived" : "is not in this organization"}. Correct it, or in a component leave it out.`,
    );
  });
}

function obtainByUrl(session: AnthropicSession, desired: IssuerValues, secrets: string[]): Promise<Issuer> {
  const { issuerUrl } = desired;
  const find = async (): Promise<Issuer | undefined> => {
    const wire = await findFirst(issuers.createPager(session), ({ issuer_url }) => issuer_url === issuerUrl);
    return wire && issuers.toRemote(wire);
  };
  const create = async (): Promise<Issuer> => {
    const name = desired.name ?? sharedName(issuerUrl, secrets.includes("issuerUrl"));
    return markUnused(session, await issuers.create(session, toWire({ ...desired, name })));
  };
  return session.once(`issuer ${issuerUrl}`, () => findOrCreate(find, create));
}

function checkKeyTypes({ jwks, __import }: IssuerValues & Bookkeeping): Problem[] {
  const defect = __import ? undefined : findKeyDefect(jwks.keys, VERIFIER);
  return defect ? [{ path: "jwks.keys", reason: `${defect.problem}. ${defect.fix}.` }] : [];
}

function withoutNulls(jwks: Jwks): Jwks {
  return Object.fromEntries(Object.entries(jwks).filter(([, value]) => value)) as Jwks;
}

function jwksFromWire(wire: FederationIssuer["jwks"]): Jwks {
  if (wire.type === "inline") return { type: wire.type, keys: wire.keys };
  const caCertPem = wire.ca_cert_pem || undefined;
  return wire.type === "discovery"
    ? { type: wire.type, discoveryBase: wire.discovery_base || undefined, caCertPem }
    : { type: wire.type, url: wire.url, caCertPem };
}

function jwksToWire(jwks: Jwks): IssuerCreateParams["jwks"] {
  const { type, keys = [], url = "", discoveryBase: discovery_base, caCertPem: ca_cert_pem } = jwks;
  if (type === "inline") return { type, keys };
  return type === "discovery" ? { type, discovery_base, ca_cert_pem } : { type, url, ca_cert_pem };
}

function toWire({ issuerUrl, name, jwks, checkJti, maxJwtLifetimeSeconds }: IssuerValues): IssuerCreateParams {
  return {
    issuer_url: issuerUrl,
    // Absent only in an update of an imported issuer, which then keeps its name.
    name: name as string,
    jwks: jwksToWire(jwks),
    check_jti: checkJti,
    max_jwt_lifetime_seconds: maxJwtLifetimeSeconds,
  };
}

function findConflict(desired: IssuerValues, issuer: Issuer): string | undefined {
  const remote = issuer.values;
  const trustsKeys = acceptsKeys(desired, remote.jwks);
  if (desired.exclusiveKeys && !(trustsKeys && includesKeys(desired.jwks.keys, remote.jwks.keys))) {
    return formatOtherKeys("issuer", issuer, formatKeySource(remote.jwks), formatKeySource(desired.jwks));
  }
  const failures = [
    remote.issuerUrl !== desired.issuerUrl &&
      `its URL is "${remote.issuerUrl}", and the tokens come from "${desired.issuerUrl}"`,
    remote.maxJwtLifetimeSeconds < desired.maxJwtLifetimeSeconds &&
      `it accepts tokens that last up to ${remote.maxJwtLifetimeSeconds} s: raise max_jwt_lifetime_seconds to ${desired.maxJwtLifetimeSeconds}`,
    remote.checkJti &&
      !desired.checkJti &&
      "it accepts each token only once: set check_jti to false, which also allows replays under its other rules",
    !trustsKeys &&
      `its keys come from ${formatKeySource(remote.jwks)}, not from ${formatKeySource(desired.jwks)}: change its jwks, or, if its keys are right, name it with issuerId and leave jwks out`,
  ];
  const fix =
    "A shared issuer is changed from here only if this package created it and no rule uses it. Edit it where it is managed, or in the Console under Settings > Workload identity. " +
    `To set what the Console cannot, declare a FederationIssuer with { import: "${issuer.id}" } and edit that.`;
  return formatDenials("issuer", issuer, failures, fix);
}

function toRequirements({ jwks, exclusiveKeys, checkJti, maxJwtLifetimeSeconds }: IssuerValues): Requirements {
  const keySource = jwks.keys ? undefined : formatKeySource({ ...jwks, caCertPem: undefined });
  return { keySource, keys: jwks.keys, exclusiveKeys, checkJti, maxJwtLifetimeSeconds };
}

/** The keys of two resources are never merged, because each signer could then pose as the other. */
function mergeSettings(remote: IssuerValues, { jwks }: IssuerValues, all: IssuerValues[]): IssuerValues {
  return {
    ...remote,
    jwks,
    checkJti: all.every(({ checkJti }) => checkJti),
    maxJwtLifetimeSeconds: Math.max(...all.map(({ maxJwtLifetimeSeconds }) => maxJwtLifetimeSeconds)),
  };
}

function acceptsKeys({ jwks, issuerId }: IssuerValues, remote: Jwks): boolean {
  if (issuerId && isSameValue(jwks, DISCOVERY)) return true;
  if (jwks.keys) return includesKeys(remote.keys, jwks.keys);
  return isSameValue(jwks, { ...remote, caCertPem: jwks.caCertPem && remote.caCertPem });
}

function formatKeySource({ keys, url, discoveryBase, caCertPem }: Jwks): string {
  if (keys) return `the inline keys ${keys.map(({ kid }) => kid).join(", ")}`;
  return `${url ?? `discovery${discoveryBase ? ` at ${discoveryBase}` : ""}`}${caCertPem ? " with a custom CA" : ""}`;
}

/** The workload works until the keys rotate, so this is a warning and not an error. */
function warnOfPausedPolling({ id, values }: Issuer): string[] {
  if (!values.jwksPollingDisabledAt) return [];
  return [
    `Anthropic paused fetching the keys of the shared issuer ${id} at ${values.jwksPollingDisabledAt}, so tokens will ` +
      "be denied after the next key rotation. Check that the keys can be fetched, and resume polling in " +
      `${CONSOLE}, or with \`pulumi up --refresh\` in the stack that owns the issuer. Then run \`pulumi refresh\` here.`,
  ];
}

/** The edits that read like a revocation. On a shared issuer they only lower what this resource requires. */
function warnOfUnappliedRestrictions(desired: IssuerValues, deployed: IssuerValues): string[] {
  if (desired.issuerUrl !== deployed.issuerUrl) return [];
  const keysKnown = !hasUnknown(desired.jwks);
  const removed = (keysKnown && deployed.jwks.keys?.filter((key) => !includesKeys(desired.jwks.keys, [key]))) || [];
  const [urlBefore, urlAfter] = [deployed, desired].map(({ jwks }) => jwks.url ?? jwks.discoveryBase);
  const edits = [
    removed.length > 0 &&
      `remove the inline ${removed.length > 1 ? "keys" : "key"} ${removed.map(({ kid }) => kid).join(", ")}`,
    keysKnown && !!urlBefore && !urlAfter && `stop fetching keys from ${urlBefore}`,
    keysKnown && !!deployed.jwks.caCertPem && !desired.jwks.caCertPem && "remove the custom CA",
    desired.checkJti === true && !deployed.checkJti && "set check_jti to true",
    desired.maxJwtLifetimeSeconds < deployed.maxJwtLifetimeSeconds &&
      `lower max_jwt_lifetime_seconds to ${desired.maxJwtLifetimeSeconds}`,
  ].filter(Boolean);
  if (edits.length === 0) return [];
  return [
    `This change revokes nothing: the issuer for ${desired.issuerUrl} is shared, so it keeps its keys and settings. To ` +
      `revoke, ${edits.join(" and ")} in ${CONSOLE}, or in the stack that owns the issuer. That affects all of its rules.`,
  ];
}

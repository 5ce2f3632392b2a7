import type {
  FederationIssuer,
  IssuerCreateParams,
  IssuerUpdateParams,
} from "@anthropic-ai/sdk/resources/organization/federation/issuers";
import { exclusiveKeysField } from "../../federation/fields";
import {
  checkIssuerSettings,
  createIssuerGuardrails,
  listIssuerWarnings,
  requireStillNarrow,
} from "../../federation/rules";
import { compareRequirements } from "../../federation/shared-issuers";
import { findFirst, listAll } from "../../http/paging";
import { readConsistent } from "../../http/timing";
import { findKeyDefect } from "../../issuers/defects";
import type { Handler, Remote } from "../../lifecycle/handler";
import { findOrCreate, markUnused, requireExclusiveKeys } from "../../lifecycle/shared";
import type { Marks } from "../../lifecycle/state";
import { UserError } from "../../support/errors";
import { isSharedName, sharedName } from "../../support/names";
import { isSameValue } from "../../support/values";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { flag, notEmpty, optional, type Problem, text } from "../../validation/values";
import { Collection } from "./api";
import * as checks from "./checks";
import { VERIFIER } from "./constants";
import {
  DISCOVERY,
  findConflict,
  type IssuerValues,
  mergeSettings,
  toRequirements,
  warnOfPausedPolling,
  warnOfUnappliedRestrictions,
} from "./issuer-schema";
import type { RuleValues } from "./rule-schema";
import { rules } from "./rule-wire";
import type { AnthropicSession } from "./session";

type Issuer = Remote<IssuerValues>;

export const issuers = new Collection<FederationIssuer, IssuerCreateParams, IssuerUpdateParams, IssuerValues>(
  "issuer",
  (admin) => admin.federation.issuers,
  (wire) => ({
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
    shared: { check: optional(flag), default: false, local: true },
    exclusiveKeys: exclusiveKeysField,
    issuerId: { check: optional(checks.issuerId), local: true },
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
    obtain: async (session, desired, secrets) =>
      cacheUrl(
        session,
        await (desired.issuerId ? getIssuerOrThrow(session, desired.issuerId) : obtainByUrl(session, desired, secrets)),
      ),
    findConflict,
    pooling: {
      getKey: ({ issuerUrl }) => issuerUrl,
      getId: ({ issuerId }) => issuerId,
      compare: (own, other, names) => compareRequirements(toRequirements(own), toRequirements(other), names),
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
  const all = await listAll(rules.createPager(session));
  return all.filter(({ issuer_id }) => issuer_id === issuerId).map((wire) => rules.toRemote(wire));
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
  const create = (): Promise<Issuer> =>
    issuers
      .create(
        session,
        toWire({ ...desired, name: desired.name ?? sharedName(issuerUrl, secrets.includes("issuerUrl")) }),
      )
      .then((created) => markUnused(session, created));
  return session.once(`issuer ${issuerUrl}`, () => findOrCreate(find, create));
}

function checkKeyTypes({ jwks, __import }: IssuerValues & Marks): Problem[] {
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

function toWire({ issuerUrl, name, jwks, checkJti, maxJwtLifetimeSeconds }: IssuerValues): IssuerCreateParams {
  const { type, keys = [], url = "", discoveryBase: discovery_base, caCertPem: ca_cert_pem } = jwks;
  return {
    issuer_url: issuerUrl,
    // Absent only in an update of an imported issuer, which then keeps its name.
    name: name as string,
    jwks:
      type === "inline"
        ? { type, keys }
        : type === "discovery"
          ? { type, discovery_base, ca_cert_pem }
          : { type, url, ca_cert_pem },
    check_jti: checkJti,
    max_jwt_lifetime_seconds: maxJwtLifetimeSeconds,
  };
}

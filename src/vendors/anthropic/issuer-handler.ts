import type {
  FederationIssuer,
  IssuerCreateParams,
  IssuerUpdateParams,
} from "@anthropic-ai/sdk/resources/organization/federation/issuers";
import { findFirst } from "../../http/paging";
import { readConsistent } from "../../http/timing";
import { exclusiveKeysField } from "../../lifecycle/fields";
import type { Handler, Remote } from "../../lifecycle/handler";
import { issuerGuardrails, issuerWarnings } from "../../lifecycle/rules";
import { createShared } from "../../lifecycle/shared";
import { UserError } from "../../support/errors";
import { sharedName } from "../../support/names";
import { oncePerKey } from "../../support/once";
import { isSameValue } from "../../support/values";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { flag, notEmpty, optional, text } from "../../validation/values";
import { anthropicApi, Collection } from "./api";
import * as checks from "./checks";
import { keepRulesNarrow } from "./issuer-guardrail";
import { objection, pausedPolling, unappliedRestrictions } from "./issuer-sharing";
import { DISCOVERY, type IssuerValues } from "./issuer-values";

export type { IssuerValues };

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

const obtainOnce = oncePerKey<Remote<IssuerValues>>();

export const issuerHandler: Handler<IssuerValues> = {
  vendor: anthropicApi,
  noun: "issuer",
  fields: {
    issuerUrl: { check: text(notEmpty, oidc.unpadded) },
    name: { check: checks.name },
    jwks: { check: optional(oidc.jwks), default: DISCOVERY, normalize: withoutNulls },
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
  guardrails: issuerGuardrails("issuerUrl"),
  warnings: (desired, deployed) => [
    ...issuerWarnings(desired),
    ...(desired.shared === true && deployed ? unappliedRestrictions(desired, deployed) : []),
  ],
  alerts: ["jwksPollingDisabledAt"],

  sharing: {
    applies: ({ shared }) => Boolean(shared),
    hint: "set shared: true to use it as it is",
    elsewhere: (desired, { id, values }) => [
      ...(desired.issuerUrl === values.issuerUrl ? [] : ["issuerUrl"]),
      ...(desired.issuerId === undefined || desired.issuerId === id ? [] : ["issuerId"]),
    ],
    obtain: (desired, secret) =>
      obtainOnce(desired.issuerId ?? desired.issuerUrl, () =>
        desired.issuerId ? named(desired.issuerId) : findOrCreate(desired, secret.includes("issuerUrl")),
      ).then(noted),
    objection,
    warnings: (_want, remote) => pausedPolling(remote),
  },

  create: (desired) => issuers.create(toWire(desired)).then(noted),
  update: async ({ id, values }, desired) => {
    if (desired.issuerUrl !== values.issuerUrl) await keepRulesNarrow(id, values.issuerUrl, desired.issuerUrl);
    const resumes = values.jwksPollingDisabledAt !== undefined && desired.jwks.type !== "inline";
    return issuers.update(id, { ...toWire(desired), ...(resumes && { jwks_polling_disabled: false }) }).then(noted);
  },
  remove: ({ id, values }, keepsName) =>
    keepsName && values.name ? issuers.archiveFreeingName(id, values.name, (name) => ({ name })) : issuers.archive(id),
  get: (id) => issuers.get(id),
  probe: issuers.probe,
  listed: (id) => issuers.listed(id),
  conflicting: ({ name, issuerUrl }) => issuers.conflicting(name, ({ issuer_url }) => issuer_url === issuerUrl),
};

/** The URLs that this run has seen. A read could be older than this run's own write. */
const urls = new Map<string, string>();

function noted(issuer: Remote<IssuerValues>): Remote<IssuerValues> {
  urls.set(issuer.id, issuer.values.issuerUrl);
  return issuer;
}

/** Costs one request a run at most, however many rules ask. */
export async function issuerUrlOf(id: string): Promise<string> {
  return urls.get(id) ?? (await obtainOnce(id, () => named(id))).values.issuerUrl;
}

async function named(id: string): Promise<Remote<IssuerValues>> {
  const found = await readConsistent(
    () => issuers.get(id),
    (answer) => answer !== undefined,
  );
  if (typeof found === "object") return found;
  if (!found) await issuers.probe();
  throw new UserError(
    `issuerId "${id}" ${found ? "is archived" : "is not in this organization"}. Correct it, or in a component leave it out.`,
  );
}

function findOrCreate(desired: IssuerValues, secretUrl: boolean): Promise<Remote<IssuerValues>> {
  return createShared(
    async () => {
      const wire = await findFirst(issuers.live, ({ issuer_url }) => issuer_url === desired.issuerUrl);
      return wire && issuers.remote(wire);
    },
    () => issuers.create(toWire({ ...desired, name: desired.name ?? sharedName(desired.issuerUrl, secretUrl) })),
  );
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

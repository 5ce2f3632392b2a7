// The Compliance API's activity feed. It has a dedicated key and rate limit, and the SDK has no method for it.
// See https://platform.claude.com/docs/en/manage-claude/compliance-activity-feed

import type { Anthropic } from "@anthropic-ai/sdk";
import type { Reply } from "../../http/errors";
import { type Page, readPages } from "../../http/paging";
import { Requests, type Service } from "../../http/requests";
import { UserError } from "../../support/errors";
import { asRecord, asRecords, isRecord } from "../../validation/values";
import type { ExchangeEvent, Feed, FeedEvent, Reason } from "../records";
import { readVariable } from "../view";
import { CREDENTIAL_VARIABLES } from "./constants";

type Fields = Record<string, unknown>;

export const COMPLIANCE_KEY = "ANTHROPIC_COMPLIANCE_KEY";

const EXCHANGE = "platform_federated_authentication";
const SWITCH = "org_compliance_api_settings_updated";
/** A rule's `updated_at` may not follow its workspaces, and a stack's state does not have it. */
const RULE_CHANGES = [
  "platform_federation_rule_updated",
  "platform_federation_rule_workspace_added",
  "platform_federation_rule_workspace_removed",
];
const RECORDED_WHILE_OFF = [SWITCH, "anthropic_access", "cmek_preserve"];

/** The API allows 5,000, but a page is held in memory and an untrusted user can put 16 KiB in each event. */
const PAGE_SIZE = 1000;

const TURN_ON =
  "An admin turns the Compliance API on in the Claude Console, under Settings > Security; in a Claude Enterprise " +
  "organization, the primary owner does so in claude.ai. Nothing is recorded while it is off.";
const GET_KEY =
  `Set ${COMPLIANCE_KEY} to an Admin API key that was created while the Compliance API was on, or to a ` +
  "Compliance Access Key with the scope read:compliance_activities.";

/** Anthropic's reasons for a denial that a token's claims do not explain. Anthropic publishes no complete list. */
const REASONS: Record<string, Reason> = {
  jti_reused: {
    problem: "The token was already exchanged, and the issuer accepts each token once.",
    fix: "Have the workload get a new token for each exchange. If it cannot, set the issuer's checkJti to false.",
    isReplay: true,
  },
  workspace_id_required: {
    problem: "The rule covers several workspaces, and the workload did not choose one.",
    fix: "Set ANTHROPIC_WORKSPACE_ID in the workload's environment.",
  },
  sa_not_in_workspace: {
    problem: "The rule's service account was not a member of the workspace.",
    fix: "Add the service account to the workspace. If Pulumi manages the account, run `pulumi up --refresh`.",
  },
  jwt_kid_not_in_jwks: {
    problem: "The token was signed with a key that Anthropic does not have for this issuer.",
    fix: "If the issuer has inline keys, update them. Otherwise run `pulumi-wif audit` to see whether Anthropic can fetch them.",
  },
  jwt_lifetime_too_long: {
    problem: "The token lasts longer than the issuer allows.",
    fix: "Request a token with a shorter lifetime, or raise the issuer's maxJwtLifetimeSeconds.",
  },
  jwt_expired: {
    problem: "The token had expired.",
    fix: "Have the workload get a new token for each exchange.",
  },
};

const SERVICE: Service<Anthropic> = {
  name: "Anthropic",
  credentialVariables: CREDENTIAL_VARIABLES,
  connect: (fetch) => {
    const sdk: typeof import("@anthropic-ai/sdk") = require("@anthropic-ai/sdk");
    const apiKey = readVariable(COMPLIANCE_KEY) ?? "";
    // The SDK sends a key as a bearer token, and the feed is documented to take it in this header.
    // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/client.ts
    const defaultHeaders = { "x-api-key": apiKey, authorization: null };
    if (/^[!-~]+$/.test(apiKey))
      return new sdk.Anthropic({ apiKey, defaultHeaders, fetch, maxRetries: 0, logLevel: "off" });
    throw new UserError(`${COMPLIANCE_KEY} has a space or another character that no key has. ${GET_KEY}`);
  },
  toReply: (error) => (require("./client") as typeof import("./client")).toReply(error),
  advise: ({ status, detail }: Reply) => {
    if (status === 400) return /not enabled|disabled/i.test(detail) ? TURN_ON : undefined;
    // Another type of key gets a 404.
    return status === 401 || status === 403 || status === 404 ? `${GET_KEY} ${TURN_ON}` : undefined;
  },
};

export function openFeed(): Feed {
  const requests = new Requests(SERVICE);
  return {
    keyVariable: COMPLIANCE_KEY,
    setUp: `${TURN_ON} ${GET_KEY}`,
    reasons: new Map(Object.entries(REASONS)),
    isRuleId,

    async *eventsSince(time) {
      const query = {
        activity_types: [EXCHANGE, SWITCH, ...RULE_CHANGES],
        "created_at.gte": new Date(time).toISOString(),
      };
      let previous = new Set<unknown>();
      for await (const { items } of readPages((cursor) => readPage(requests, query, PAGE_SIZE, cursor))) {
        // An event that arrives late can push another across the edge of a page.
        yield items.filter(({ id }) => !id || !previous.has(id)).flatMap((activity) => toEvent(activity) ?? []);
        previous = new Set(items.map(({ id }) => id));
      }
    },

    async reachesBack(organizationId, time) {
      const query = { organization_ids: [organizationId], "created_at.lte": new Date(time).toISOString() };
      const { items } = await readPage(requests, query, 100);
      return items.some(({ type }) => !RECORDED_WHILE_OFF.includes(asText(type) ?? EXCHANGE));
    },

    async excludesOrganization(organizationId) {
      const seen = (await readPage(requests, {}, 100)).items.flatMap(({ organization_uuid: id }) => asText(id) ?? []);
      if (seen.length === 0 || seen.includes(organizationId)) return false;
      return (await readPage(requests, { organization_ids: [organizationId] }, 1)).items.length === 0;
    },
  };
}

async function readPage(
  requests: Requests<Anthropic>,
  filters: Fields,
  limit: number,
  cursor?: string,
): Promise<Page<Fields>> {
  const { data, has_more, last_id } = await requests.read("read the activity feed", (client) =>
    client.get<Fields>("/v1/compliance/activities", { query: { ...filters, limit, after_id: cursor } }),
  );
  const next = has_more ? asText(last_id) : undefined;
  const isWhole = has_more ? next !== undefined && next !== cursor : Array.isArray(data) || has_more === false;
  if (isWhole) return { items: asRecords(data), next };
  throw new UserError(
    "Could not read the activity feed at Anthropic: a page lacks its events or its cursor. " +
      "Check ANTHROPIC_BASE_URL and any proxy, then try again.",
  );
}

function toEvent(activity: Fields): FeedEvent | undefined {
  const at = Date.parse(asText(activity.created_at) ?? "");
  const recorded = { at: Number.isNaN(at) ? undefined : at, organizationId: asText(activity.organization_uuid) };
  const type = asText(activity.type) ?? EXCHANGE;
  if (type === SWITCH) return { type: "feed switched", ...recorded };
  if (RULE_CHANGES.includes(type))
    return { type: "rule changed", ruleId: asText(activity.federation_rule_id), ...recorded };
  if (type !== EXCHANGE) return undefined;

  const [status, data, actor] = [asRecord(activity.status), asRecord(activity.event_data), asRecord(activity.actor)];
  const { claims } = asRecord(data.oidc_token);
  const involved = Array.isArray(activity.resources) ? activity.resources.map((each) => asText(asRecord(each).id)) : [];
  const [iss, sub] = [asText(actor.issuer ?? asRecord(actor.provider).issuer), asText(actor.subject)];
  return {
    type: "exchange",
    ...recorded,
    outcome: parseOutcome(status),
    reason: asText(status.reason),
    detail: asText(status.detail),
    requestId: asText(activity.request_id),
    ruleId: asText(data.federation_rule_id) ?? involved.find((id) => id && isRuleId(id)),
    issuerId: asText(data.issuer_id),
    accountId: asText(data.requested_service_account_id),
    claims: isRecord(claims) && Object.keys(claims).length > 0 ? claims : undefined,
    identity: sub ? { iss, sub } : undefined,
  };
}

/** The values of `outcome` are not documented. Only a failure has a reason. */
function parseOutcome({ outcome, reason }: Fields): ExchangeEvent["outcome"] {
  const word = asText(outcome) ?? "";
  if (/^(success(ful)?|succeeded|allowed|granted|accepted|ok)$/i.test(word)) return "allowed";
  return asText(reason) || /^(den[iy]|fail|reject|refus|error)/i.test(word) ? "denied" : "unknown";
}

function isRuleId(text: string): boolean {
  return /^fdrl_\w+$/.test(text);
}

function asText(value: unknown): string | undefined {
  return typeof value === "string" && value !== "" ? value : undefined;
}

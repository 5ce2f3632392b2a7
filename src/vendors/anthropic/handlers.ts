import type { Field, Handler } from "../../lifecycle/handler";
import { type AnyHandler, anyHandler } from "../../lifecycle/state";
import { optional } from "../../validation/values";
import * as checks from "./checks";
import { issuerHandler } from "./issuer-handler";
import { membershipHandler } from "./membership-handler";
import { ruleHandler } from "./rule-handler";
import { serviceAccountHandler } from "./service-account-handler";

/** The organization that the credentials must belong to. The lifecycle enforces it. */
const organizationId: Field<unknown, unknown> = {
  check: optional(checks.organizationId),
  normalize: (id) => String(id).toLowerCase(),
  local: true,
  causesNoDiff: true,
};

function inOrganization<V>(handler: Handler<V>): AnyHandler {
  return anyHandler({ ...handler, fields: { ...handler.fields, organizationId } });
}

/** Every stack's state holds these names, so they can never change. */
export const handlers: Record<string, AnyHandler> = {
  FederationIssuer: inOrganization(issuerHandler),
  ServiceAccount: inOrganization(serviceAccountHandler),
  ServiceAccountWorkspace: inOrganization(membershipHandler),
  FederationRule: inOrganization(ruleHandler),
};

import { withRevocation } from "../../federation/revocation";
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

function addCommonFields<V, S>(handler: Handler<V, S>): AnyHandler {
  const fields = { ...handler.fields, organizationId };
  return anyHandler({ ...handler, fields });
}

/** Every stack's state holds these names, so they can never change. */
export const handlers: Record<string, AnyHandler> = {
  FederationIssuer: addCommonFields(issuerHandler),
  ServiceAccount: addCommonFields(serviceAccountHandler),
  ServiceAccountWorkspace: addCommonFields(membershipHandler),
  FederationRule: addCommonFields(withRevocation(ruleHandler)),
};

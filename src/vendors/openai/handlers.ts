import { withRevocation } from "../../federation/revocation";
import { type AnyHandler, anyHandler } from "../../lifecycle/state";
import { providerHandler } from "./provider-handler";
import { ruleHandler } from "./rule-handler";
import { serviceAccountHandler } from "./service-account-handler";

/** Every stack's state holds these names, so they can never change. */
export const handlers: Record<string, AnyHandler> = {
  WorkloadIdentityProvider: anyHandler(providerHandler),
  ServiceAccount: anyHandler(serviceAccountHandler),
  FederationRule: anyHandler(withRevocation(ruleHandler)),
};

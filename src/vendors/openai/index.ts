import type { Vendor } from "../vendor";
import { RESTRICTIONS } from "./constants";
import type { OpenAIArgs, OpenAIGrant } from "./grant";
import { sample } from "./sample";

declare module "../vendor" {
  interface VendorArgs {
    /**
     * Access to OpenAI. Removing it deletes the rule and the service account.
     * @default no access
     * @example { projectId: "proj_abc123", scopes: ["api.model.request", "api.responses.write"] }
     */
    openai?: OpenAIArgs;
  }
  interface VendorGrants {
    /** The objects at OpenAI. */
    readonly openai?: OpenAIGrant;
  }
}

export const openai: Vendor<"openai"> = {
  grant: (request, args) => (require("./grant") as typeof import("./grant")).grantOpenAI(request, args),
  handlers: () => (require("./handlers") as typeof import("./handlers")).handlers,
  createSession: () => new (require("./session") as typeof import("./session")).OpenAISession(),
  view: () => (require("./view") as typeof import("./view")).view,
  restrictions: RESTRICTIONS,
  sample,
  keyPrefixes: ["sk-proj-", "sk-admin-", "sk-svcacct-"],
};

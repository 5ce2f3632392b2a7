import type { Vendor } from "../vendor";
import { RESTRICTIONS } from "./constants";
import type { AnthropicArgs, AnthropicGrant } from "./grant";
import { sample } from "./sample";

declare module "../vendor" {
  interface VendorArgs {
    /**
     * Access to Claude. Removing it archives the rule and the service account.
     * @default no access
     * @example { workspaceId: "wrkspc_01AbCd" }
     */
    anthropic?: AnthropicArgs;
  }
  interface VendorGrants {
    /** The objects at Anthropic. */
    readonly anthropic?: AnthropicGrant;
  }
}

export const anthropic: Vendor<"anthropic"> = {
  grant: (request, args) => (require("./grant") as typeof import("./grant")).grantAnthropic(request, args),
  handlers: () => (require("./handlers") as typeof import("./handlers")).handlers,
  createSession: () => new (require("./session") as typeof import("./session")).AnthropicSession(),
  view: () => (require("./view") as typeof import("./view")).view,
  restrictions: RESTRICTIONS,
  sample,
  keyPrefixes: ["sk-ant-"],
};

import type { SampleRequest, Vendor } from "../vendor";
import { ANTHROPIC_AUDIENCE, RESTRICTIONS } from "./constants";
import type { AnthropicArgs, AnthropicGrant } from "./grant";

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

const sample: SampleRequest = {
  title: "Claude",
  sdk: "@anthropic-ai/sdk",
  audience: JSON.stringify(ANTHROPIC_AUDIENCE),
  tokenFile: "ANTHROPIC_IDENTITY_TOKEN_FILE",
  model: "claude-haiku-5-5",
  modelVariable: "ANTHROPIC_MODEL",
  // A reply may start with a thinking block, which also counts towards max_tokens.
  script: `import { env } from "node:process";
import Anthropic from "@anthropic-ai/sdk";
const messages = [{ role: "user", content: "Say hello." }];
const reply = await new Anthropic().messages.create({ model: env.ANTHROPIC_MODEL, max_tokens: 1024, messages });
console.log(reply.content.find((block) => block.type === "text")?.text);`,
};

export const anthropic: Vendor<"anthropic"> = {
  grant: (request, args) => (require("./grant") as typeof import("./grant")).grantAnthropic(request, args),
  resources: () => (require("./handlers") as typeof import("./handlers")).resources,
  createSession: () => new (require("./session") as typeof import("./session")).AnthropicSession(),
  view: () => (require("./view") as typeof import("./view")).view,
  restrictions: RESTRICTIONS,
  sample,
  keyPrefixes: ["sk-ant-"],
};

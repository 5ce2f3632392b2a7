import type { SampleRequest, Vendor } from "../vendor";
import { RESTRICTIONS } from "./constants";
import type { OpenAIArgs, OpenAIGrant } from "./grant";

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

const sample: SampleRequest = {
  title: "OpenAI",
  sdk: "openai",
  audience: "env.OPENAI_WIF_AUDIENCE",
  tokenFile: "OPENAI_IDENTITY_TOKEN_FILE",
  model: "gpt-6.1-terra",
  modelVariable: "OPENAI_MODEL",
  // The scope api.model.request is known to cover Chat Completions. The Responses API has a separate scope.
  script: `import { readFile } from "node:fs/promises";
import { env } from "node:process";
import OpenAI from "openai";
const workloadIdentity = {
  identityProviderId: env.OPENAI_IDENTITY_PROVIDER_ID,
  serviceAccountId: env.OPENAI_SERVICE_ACCOUNT_ID,
  provider: { tokenType: "jwt", getToken: () => readFile(env.OPENAI_IDENTITY_TOKEN_FILE, "utf8") },
};
const messages = [{ role: "user", content: "Say hello." }];
const reply = await new OpenAI({ workloadIdentity }).chat.completions.create({ model: env.OPENAI_MODEL, messages });
console.log(reply.choices[0].message.content);`,
  scriptWithKey: `import { env } from "node:process";
import OpenAI from "openai";
const messages = [{ role: "user", content: "Say hello." }];
const reply = await new OpenAI().chat.completions.create({ model: env.OPENAI_MODEL, messages });
console.log(reply.choices[0].message.content);`,
};

export const openai: Vendor<"openai"> = {
  grant: (request, args) => (require("./grant") as typeof import("./grant")).grantOpenAI(request, args),
  resources: () => (require("./handlers") as typeof import("./handlers")).resources,
  createSession: () => new (require("./session") as typeof import("./session")).OpenAISession(),
  view: () => (require("./view") as typeof import("./view")).view,
  restrictions: RESTRICTIONS,
  sample,
  keyPrefixes: ["sk-proj-", "sk-admin-", "sk-svcacct-"],
};

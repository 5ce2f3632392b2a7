import type { SampleRequest } from "../vendor";

export const sample: SampleRequest = {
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

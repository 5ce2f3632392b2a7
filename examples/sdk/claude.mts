// Federates in Anthropic's SDK, without `wif`. On another platform than GitHub Actions, replace `fetchIdentityToken`.
// The job needs `permissions: id-token: write`, and the component's `env` in its environment.
import Anthropic from "@anthropic-ai/sdk";
import { oidcFederationProvider } from "@anthropic-ai/sdk/lib/credentials/oidc-federation";

function requireVariable(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. The job needs id-token: write and the stack's env.`);
  return value;
}

/** Each of GitHub's tokens works once, so the SDK asks for a new one whenever it renews its access. */
async function fetchIdentityToken(): Promise<string> {
  const response = await fetch(
    `${requireVariable("ACTIONS_ID_TOKEN_REQUEST_URL")}&audience=https://api.anthropic.com`,
    {
      headers: { authorization: `Bearer ${requireVariable("ACTIONS_ID_TOKEN_REQUEST_TOKEN")}` },
    },
  );
  if (!response.ok) throw new Error(`GitHub did not issue a token: status ${response.status}.`);
  return ((await response.json()) as { value: string }).value;
}

const claude = new Anthropic({
  credentials: oidcFederationProvider({
    identityTokenProvider: fetchIdentityToken,
    organizationId: requireVariable("ANTHROPIC_ORGANIZATION_ID"),
    federationRuleId: requireVariable("ANTHROPIC_FEDERATION_RULE_ID"),
    serviceAccountId: process.env.ANTHROPIC_SERVICE_ACCOUNT_ID,
    workspaceId: process.env.ANTHROPIC_WORKSPACE_ID,
    baseURL: process.env.ANTHROPIC_BASE_URL ?? "https://api.anthropic.com",
    fetch,
  }),
});

const message = await claude.messages.create({
  model: "claude-haiku-5-5",
  max_tokens: 1024,
  messages: [{ role: "user", content: "Say hello to a workflow that has no API key." }],
});
for (const block of message.content) {
  if (block.type === "text") console.log(block.text);
}

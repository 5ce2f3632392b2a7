// Federates in OpenAI's SDK, without `wif`. On another platform than GitHub Actions, replace `fetchIdentityToken`.
// The job needs `permissions: id-token: write`, and the component's `env` in its environment.
import OpenAI from "openai";

function requireVariable(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. The job needs id-token: write and the stack's env.`);
  return value;
}

/** The SDK calls this whenever it renews its access. */
async function fetchIdentityToken(): Promise<string> {
  const url = new URL(requireVariable("ACTIONS_ID_TOKEN_REQUEST_URL"));
  url.searchParams.set("audience", requireVariable("OPENAI_WIF_AUDIENCE"));
  const response = await fetch(url, {
    headers: { authorization: `Bearer ${requireVariable("ACTIONS_ID_TOKEN_REQUEST_TOKEN")}` },
  });
  if (!response.ok) throw new Error(`GitHub did not issue a token: status ${response.status}.`);
  return ((await response.json()) as { value: string }).value;
}

const openai = new OpenAI({
  workloadIdentity: {
    identityProviderId: requireVariable("OPENAI_IDENTITY_PROVIDER_ID"),
    serviceAccountId: requireVariable("OPENAI_SERVICE_ACCOUNT_ID"),
    provider: { tokenType: "jwt", getToken: fetchIdentityToken },
  },
});

const response = await openai.responses.create({
  model: "gpt-6.1-terra",
  input: "Say hello to a workflow that has no API key.",
});
console.log(response.output_text);

// Asks GitHub for the identity token of the Actions job that this process runs in.

import { UserError } from "../support/errors";
import { ApiError } from "./errors";
import type { Transport } from "./transport";

type TokenSource = (audience: string | undefined) => Promise<string>;

export function isGithubJob(): boolean {
  return Boolean(process.env.GITHUB_ACTIONS?.trim() || process.env.ACTIONS_ID_TOKEN_REQUEST_URL?.trim());
}

/** Throws if the job lacks the permission. Each call of the result requests a new token. */
export function createGithubTokenSource(fetch: Transport["fetch"]): TokenSource {
  const [url, bearer] = ["URL", "TOKEN"].map((name) => process.env[`ACTIONS_ID_TOKEN_REQUEST_${name}`]?.trim());
  if (!url || !bearer) {
    throw new UserError("This job cannot ask GitHub for an identity token. Add `permissions: id-token: write`.");
  }
  return async (audience) => {
    const request = new URL(url);
    if (audience) request.searchParams.set("audience", audience);
    const response = await fetch(request, { headers: { authorization: `Bearer ${bearer}` } });
    const { value } = (await response.json()) as { value?: string };
    if (response.ok && value) return value;
    const detail = "GitHub returned no identity token for this job";
    if (response.status >= 500) throw new ApiError({ status: response.status, detail, unsent: true });
    throw new UserError(`${detail} (status ${response.status}). Check that it has \`permissions: id-token: write\`.`);
  };
}

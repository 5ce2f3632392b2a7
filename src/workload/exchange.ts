// Exchanges an identity token for an access token, and explains a denial to someone without an admin credential.

import type { Environment } from "./environment";
import { sanitizeText, WorkloadError } from "./errors";
import { describeReply, parseObject, type Reply, sendRequest } from "./http";
import type { Source } from "./sources/source";
import type { FetchToken } from "./token-cache";
import type { Exchange, Vendor } from "./vendors/vendor";

/** The claims that rules match on the known platforms. Others are left out, as a token can carry personal data. */
const IDENTIFYING_CLAIMS = [
  ["iss", "aud", "sub"],
  ["repository", "repository_id", "repository_owner_id", "ref", "event_name", "environment"],
  ["workflow_ref", "job_workflow_ref", "runner_environment"],
  ["oid", "tid", "appid", "azp", "email"],
  ["project_id", "project_path", "ref_path", "organization_id", "pipeline_id"],
].flat();

/** Reads the source's variables, and returns a function that gets a new access token. */
export function createTokenFetcher(env: Environment, vendor: Vendor, exchange: Exchange, source: Source): FetchToken {
  const fetchIdentityToken = source.configure({ env, vendor, audience: exchange.audience });
  let lastAccepted: string | undefined;

  return async () => {
    const jwt = (await fetchIdentityToken()).trim();
    // Whatever else the source returned may be a secret of another kind, so it is neither sent nor shown.
    if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(jwt)) {
      throw new WorkloadError(
        `The ${source.name} source did not return a JWT for ${vendor.title}. It must return the token alone.`,
      );
    }

    const requestedAt = Date.now();
    const reply = await sendRequest({ server: vendor.title, ...exchange.buildCall(jwt, source.issuesIdTokens) });
    if ([400, 401, 403].includes(reply.status)) throw new WorkloadError(explainDenial(jwt, reply));
    const value = reply.json.access_token;
    const lifetimeSeconds = Number(reply.json.expires_in);
    if (typeof value !== "string" || !/^[!-~]+$/.test(value) || !(lifetimeSeconds > 0)) {
      throw new WorkloadError(
        `${vendor.title}'s token exchange did not return a token and its lifetime (${describeReply(reply)}). Check any gateway in between.`,
      );
    }
    lastAccepted = jwt;
    return { value, requestedAt, lifetimeSeconds };
  };

  function explainDenial(jwt: string, reply: Reply): string {
    const claims = parseObject(Buffer.from(jwt.split(".")[1] ?? "", "base64url").toString());
    const shown = IDENTIFYING_CLAIMS.filter((name) => claims[name] !== undefined);
    return [
      `${vendor.title} denied the identity token for ${exchange.target} (${describeReply(reply)}).`,
      `The token came from the ${source.name} source, with these claims:`,
      ...shown.map((name) => `  ${name}: ${sanitizeText(JSON.stringify(claims[name]))}`),
      "Likely causes:",
      ...listCauses(jwt, claims).map((cause) => `  - ${cause}`),
      exchange.adminAdvice,
    ].join("\n");
  }

  /** Lists what the token itself shows first, and then what only the vendor could confirm. */
  function listCauses(jwt: string, { exp, aud, jti }: Record<string, unknown>): string[] {
    const { audience, deniesReplay } = exchange;
    const expiredSeconds = Math.round(Date.now() / 1000 - Number(exp));
    if (expiredSeconds > 0) {
      return [`The token expired ${expiredSeconds} s ago. Use a source that renews it, such as WIF_TOKEN_COMMAND.`];
    }
    const mayBeReplay = deniesReplay && jti !== undefined;
    const isOwnReplay = mayBeReplay && jwt === lastAccepted;
    const isOtherReplay = mayBeReplay && !lastAccepted && source.mayShareTokens;
    const isWrongAudience = audience !== undefined && !source.choosesAudience && ![aud].flat().includes(audience);
    const replayFix = "Use a source that issues new tokens, or set checkJti: false on the component.";
    return [
      isOwnReplay && `wif has already exchanged this token, which works only once. ${replayFix}`,
      isWrongAudience &&
        `The token's audience is not ${audience}. Request that one, unless the component sets another.`,
      isOtherReplay && `Another process has exchanged this token, which works only once. ${replayFix}`,
      `The rule does not allow these claims. ${source.mismatchAdvice ?? "Compare them with the component's arguments."}`,
      "The rule was disabled, revoked or replaced. Compare the variables with the component's current env.",
    ].filter((cause) => typeof cause === "string");
  }
}

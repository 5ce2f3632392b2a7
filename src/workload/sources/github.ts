import { parseSecureUrl, requireVariable } from "../environment";
import { WorkloadError } from "../errors";
import { describeReply, sendRequest } from "../http";
import { requireAudience, type Source } from "./source";

export const GITHUB_TOKEN_VARIABLES = ["ACTIONS_ID_TOKEN_REQUEST_URL", "ACTIONS_ID_TOKEN_REQUEST_TOKEN"];

const FIX = "Add `id-token: write` to the job's permissions. A pull request from a fork never gets that permission.";

/** https://docs.github.com/en/actions/reference/security/oidc */
export const github: Source = {
  name: "github",
  listMarkers: () => ["GITHUB_ACTIONS", ...GITHUB_TOKEN_VARIABLES],
  mismatchAdvice: "Check the branch, the event and the job's environment against the component's arguments.",

  configure(request) {
    const { env } = request;
    const address = requireVariable(env, "ACTIONS_ID_TOKEN_REQUEST_URL", FIX);
    const headers = { authorization: `Bearer ${requireVariable(env, "ACTIONS_ID_TOKEN_REQUEST_TOKEN", FIX)}` };
    const url = parseSecureUrl("ACTIONS_ID_TOKEN_REQUEST_URL", address);
    url.searchParams.set("audience", requireAudience(request));

    return async () => {
      const reply = await sendRequest({ server: "GitHub's token service", url, headers });
      if (typeof reply.json.value === "string") return reply.json.value;
      throw new WorkloadError(`GitHub did not issue an identity token (${describeReply(reply)}).`);
    };
  },
};

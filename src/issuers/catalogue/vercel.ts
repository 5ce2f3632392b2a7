import { ENVIRONMENT, type Platform } from "../platform";

/** https://vercel.com/docs/oidc/reference */
export const vercel: Platform = {
  name: "Vercel",
  urls: [/^https:\/\/oidc\.vercel\.com$/, /^https:\/\/oidc\.vercel\.com\/(?<team>[\w.-]+)$/],
  shared: true,

  claims: {
    sub: "owner:{team}:project:{project}:environment:{environment}",
    project_id: "{projectId}",
    project: "{project}",
    owner_id: "{teamId}",
    owner: "{team}",
  },
  workloads: [
    "Vercel project {projectId} of team {teamId}",
    "Vercel project {projectId}",
    "Vercel project {project} of team {teamId}",
    "Vercel project {project} of team {team}",
  ],
  tenants: [{ fields: ["teamId", "team"], allows: "every project of the Vercel team" }],
  allows: "other teams' projects",
  fix: "Add the claims project_id, owner_id and environment",
  names: { ids: { team: ["teamId", "projectId"] }, fix: "Match the claims project_id and owner_id" },
  words: { environment: ENVIRONMENT },

  tokens: {
    // A build's token lasts one hour, and one for local development twelve.
    lifetime: { seconds: 7200, of: "a Vercel function" },
    reuse: { problem: "a deployment presents the same one until Vercel renews it" },
    defaultAudience: "https://vercel.com/<team>",
    request: (audience, quote) =>
      `Set the rule's audience to the token's, or have Vercel issue the token again for ${quote(audience)}.`,
  },
};

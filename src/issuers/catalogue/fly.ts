import type { Platform } from "../platform";

/** https://fly.io/docs/security/openid-connect/ */
export const fly: Platform = {
  name: "Fly.io",
  urls: [/^https:\/\/oidc\.fly\.io\/(?<organization>[\w-]+)$/],
  shared: false,

  claims: {
    sub: "{organization}:{app}:{machine}",
    app_id: "{appId}",
    app_name: "{app}",
    machine_id: "{machineId}",
    org_id: "{organizationId}",
  },
  workloads: [
    "Fly.io app {appId} of organization {organization}",
    "Fly.io app {app} of organization {organization}",
    "Fly.io machine {machineId} of organization {organization}",
  ],
  allows: "every app of the Fly.io organization",
  fix: "Add the claim app_id, or match the subject <organization>:<app>:*",
  names: {
    ids: { organization: ["organizationId", "appId", "machineId"] },
    fix: "Match the claim org_id or app_id too",
  },

  tokens: { lifetime: { seconds: 600 } },
};

import type { Platform } from "../platform";

/** https://www.trigger.dev/docs/oidc/anthropic */
export const triggerDev: Platform = {
  name: "Trigger.dev",
  urls: [/^https:\/\/oidc\.trigger\.dev\/[^/]+$/],
  shared: false,

  claims: { sub: "{environment}", task_id: "{task}" },
  workloads: ["task {task} in Trigger.dev environment {environment}", "Trigger.dev environment {environment}"],
  tenants: [{ fields: ["task"], allows: "tasks with that ID in every environment of the Trigger.dev organization" }],
  allows: "every environment of the Trigger.dev organization",
  fix: "Match the environment's exact subject, from its OIDC page",

  tokens: { lifetime: { seconds: 300, fixed: true } },
};

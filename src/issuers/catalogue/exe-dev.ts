import type { Platform } from "../platform";

/** https://exe.dev/docs/integrations.md */
export const exeDev: Platform = {
  name: "exe.dev",
  urls: [/^https:\/\/exe\.dev\/issuer\/[^/]+$/],
  shared: false,

  claims: { sub: "{integration}" },
  workloads: ["every VM attached to exe.dev integration {integration}"],
  allows: "every integration of the exe.dev user or team",
  fix: "Match the integration's exact subject, which starts with sub-",

  tokens: {},
};

import type { Platform } from "../platform";

/** https://docs.aws.amazon.com/cognito/latest/developerguide/iam-roles.html */
export const cognito: Platform = {
  name: "Amazon Cognito",
  urls: [/^https:\/\/cognito-identity\.amazonaws\.com$/],
  shared: true,

  // Guests get tokens too, so the identity pool alone proves nothing.
  claims: { sub: "{identity}" },
  types: { list: ["amr"] },
  workloads: ["Cognito identity {identity}"],
  allows: "every identity of the pool in the audience, guests included",
  fix: "Match one identity's ID as the exact subject",

  tokens: {
    audience: { expected: "the identity pool's ID", isWrong: (audience) => audience.includes("://") },
    request: () => "The audience is the identity pool's ID. Get the token from the pool that the rule names.",
  },
};

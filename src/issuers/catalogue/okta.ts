import type { Platform } from "../platform";

/** https://platform.claude.com/docs/en/manage-claude/wif-providers/okta */
export const okta: Platform = {
  name: "Okta",
  urls: [
    /^https:\/\/[\w-]+\.(okta|oktapreview|okta-emea)\.com(\/oauth2\/[^/]+)?$/,
    // On a custom domain, the path still has the authorization server's ID.
    /^https:\/\/[^/]+\/oauth2\/(default|aus[A-Za-z\d]{17})$/,
  ],
  findWrongUrl: (url) =>
    !url.includes("/oauth2/") && {
      problem: "is Okta's org authorization server, whose access tokens only Okta can verify",
      fix: `Use a custom authorization server, such as "${url}/oauth2/default"`,
    },
  recognizedBy: { claim: /^cid$/ },
  shared: false,

  // `cid` is not listed, because everyone who signs in through that client has it too.
  claims: { sub: "{client}" },
  commonClaims: ["scp", "ver"],
  types: { list: ["scp", "groups"], number: ["ver"] },
  workloads: ["Okta client {client}"],
  allows: "other clients and users of the Okta authorization server",
  fix: "Match the service app's client ID as the exact subject",

  tokens: {
    defaultAudience: "the authorization server's audience, such as api://default",
    request: (audience, quote) =>
      `The authorization server chooses the audience. Set the rule's audience to the token's, or the server's to ${quote(audience)}.`,
    jsonPaths: [["access_token"]],
  },
};

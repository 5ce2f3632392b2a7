import type { Platform } from "../platform";

/** https://platform.claude.com/docs/en/manage-claude/wif-providers/okta */
export const okta: Platform = {
  name: "Okta",
  urls: [/^https:\/\/[\w-]+\.(okta|oktapreview|okta-emea)\.com(\/oauth2\/[^/]+)?$/],
  wrongUrl: (url) =>
    url.includes("/oauth2/")
      ? undefined
      : {
          problem: "is Okta's org authorization server, whose access tokens only Okta can verify",
          fix: `Use a custom authorization server, such as "${url}/oauth2/default"`,
        },
  shared: false,

  // `cid` is not listed, because everyone who signs in through that client has it too.
  claims: { sub: "{client}" },
  workloads: ["Okta client {client}"],
  allows: "other clients and users of the Okta authorization server",
  fix: "Match the service app's client ID as the exact subject",

  tokens: {
    request: (audience, quote) => `Set the authorization server's audience to ${quote(audience)}.`,
    jsonPaths: [["access_token"]],
  },
};

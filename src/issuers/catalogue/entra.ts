import { type Denial, type LikelyMistake, type Platform, splitNames } from "../platform";

/** A managed identity's token lasts a day and is backdated by five minutes. This leaves room above that. */
export const ENTRA_MAXIMUM_SECONDS = 90_000;

/** The issuer of a tenant's tokens in the public cloud. The audience app decides the version. */
export function formatEntraIssuer(tenantId: string, version: 1 | 2): string {
  return version === 1 ? `https://sts.windows.net/${tenantId}/` : `https://login.microsoftonline.com/${tenantId}/v2.0`;
}

const VERSION_1 = /^https:\/\/sts\.(windows\.net|chinacloudapi\.cn)\/[^/]+$/;
const VERSION_2 =
  /^https:\/\/login\.(microsoftonline\.(com|us)|partner\.microsoftonline\.cn|chinacloudapi\.cn)\/[^/]+\/(?<version2>v2\.0)$/;
/** What SDKs call the authority. */
const AUTHORITY = /^https:\/\/login\.microsoftonline\.com\/[^/]+$/;

/** https://learn.microsoft.com/en-us/entra/identity-platform/access-token-claims-reference */
export const entra: Platform = {
  name: "Microsoft Entra",
  urls: [VERSION_1, VERSION_2, AUTHORITY],
  spell: (url) => url.toLowerCase() + (VERSION_1.test(url) ? "/" : AUTHORITY.test(url) ? "/v2.0" : ""),
  findWrongUrl: (url) =>
    !/^https:\/\/[^/]+\/[\da-f-]{36}(\/|$)/i.test(url) && {
      problem: "has no tenant ID, which the issuer of every Entra token has",
      fix: `Use "${formatEntraIssuer("<tenant ID>", 2)}", or "${formatEntraIssuer("<tenant ID>", 1)}" for version 1 tokens`,
    },
  recognizedBy: { claim: /^(oid|tid|xms_mirid)$/ },
  shared: false,

  // `appid` and `azp` are not listed, because everyone who signs in through that client has them too.
  claims: { oid: "{principal}", sub: "{subject}", tid: "{tenant}", xms_mirid: "{resource}" },
  commonClaims: splitNames("appid appidacr azp azpacr idp idtyp scp tenant_region_scope ver"),
  types: { list: ["roles", "groups", "wids"] },
  workloads: [
    "Entra identity {principal} of tenant {tenant}",
    "Entra identity {principal}",
    "Entra identity {subject}",
    "the managed identity of Azure resource {resource}",
  ],
  allows: "every identity in the Entra tenant",
  fix: "Add the identity's whole principal ID as the claim oid",
  names: { ids: { resource: ["principal", "subject"] }, fix: "Match the claim oid too" },

  tokens: {
    lifetime: { seconds: 86_700, fixed: true, of: "a managed identity", issuerMaximum: ENTRA_MAXIMUM_SECONDS },
    audience: {
      expected: "the app's bare client ID",
      isWrong: (audience, url) => "version2" in url && audience.includes("://"),
    },
    request: (audience, quote) => `Request it for the scope ${quote(`api://${getClientId(audience)}/.default`)}.`,
    // Azure's endpoints, and the Azure CLI.
    jsonPaths: [["access_token"], ["accessToken"]],
  },
  mistakes: listMistakes,
};

function getClientId(audience: string): string {
  return audience.replace(/^api:\/\//, "");
}

function getTokenVersion(url: unknown): 1 | 2 | undefined {
  const bare = String(url).replace(/\/$/, "");
  return VERSION_1.test(bare) ? 1 : VERSION_2.test(bare) ? 2 : undefined;
}

function listMistakes({ claims, match, issuerUrl, failed, quote }: Denial): LikelyMistake[] {
  const [version, expected] = [getTokenVersion(claims.iss), getTokenVersion(issuerUrl)];
  const isOtherVersion = version !== undefined && expected !== undefined && version !== expected;
  const similar = [claims.aud].flat().find((aud) => getClientId(String(aud)) === getClientId(match.audience ?? ""));
  return [
    {
      id: "token-version",
      applies: failed("issuer") && isOtherVersion,
      problem: `This is a version ${version} Entra token, and the issuer is that of version ${expected}. The audience app decides the version.`,
      fix:
        `Set audience.tokenVersion to ${version}, or the app's requestedAccessTokenVersion to ${expected}. ` +
        "Azure caches a managed identity's token for up to a day.",
    },
    {
      id: "audience-form",
      applies: failed("audience") && similar !== undefined && !isOtherVersion,
      explainsAudience: true,
      problem: "The audiences differ only in api://. A version 2 token has the bare client ID, whatever was requested.",
      fix: `Set the rule's audience to ${quote(similar)}.`,
    },
    {
      id: "other-identity",
      applies: failed("claim oid") && !failed("claim tid") && version !== undefined,
      problem:
        "The token belongs to another identity. Without a client ID, Azure answers for the host's system-assigned identity.",
      fix: "Pass AZURE_CLIENT_ID to the credential. The rule's oid must be the identity's principal ID, not its client ID.",
    },
  ];
}

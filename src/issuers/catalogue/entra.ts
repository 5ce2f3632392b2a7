import type { Denial, LikelyMistake, Platform } from "../platform";

/** A managed identity's token lasts a day and is backdated by five minutes. This leaves room above that. */
export const ENTRA_MAXIMUM_SECONDS = 90_000;

/** The issuer of a tenant's tokens in the public cloud. The audience app decides the version. */
export function entraIssuerUrl(tenantId: string, version: 1 | 2): string {
  return version === 1 ? `https://sts.windows.net/${tenantId}/` : `https://login.microsoftonline.com/${tenantId}/v2.0`;
}

const VERSION_1 = /^https:\/\/sts\.(windows\.net|chinacloudapi\.cn)\/[^/]+$/;
const VERSION_2 =
  /^https:\/\/login\.(microsoftonline\.(com|us)|partner\.microsoftonline\.cn|chinacloudapi\.cn)\/[^/]+\/(?<version2>v2\.0)$/;
/** What SDKs call the authority. */
const AUTHORITY = /^https:\/\/login\.microsoftonline\.com\/[^/]+$/;

export const entra: Platform = {
  name: "Microsoft Entra",
  urls: [VERSION_1, VERSION_2, AUTHORITY],
  spell: (url) => url.toLowerCase() + (VERSION_1.test(url) ? "/" : AUTHORITY.test(url) ? "/v2.0" : ""),
  wrongUrl: (url) =>
    /^https:\/\/[^/]+\/[\da-f-]{36}(\/|$)/i.test(url)
      ? undefined
      : {
          problem: "has no tenant ID, which the issuer of every Entra token has",
          fix: `Use "${entraIssuerUrl("<tenant ID>", 2)}", or "${entraIssuerUrl("<tenant ID>", 1)}" for version 1 tokens`,
        },
  marks: { claim: /^(oid|tid|xms_mirid)$/ },
  shared: false,

  // `appid` and `azp` are not listed, because everyone who signs in through that client has them too.
  claims: { oid: "{principal}", sub: "{subject}", tid: "{tenant}", xms_mirid: "{resource}" },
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
    wrongAudience: (audience, { version2 }) =>
      version2 && audience.includes("://")
        ? {
            problem: "and a version 2 Entra token has the app's bare client ID",
            fix: "Set the audience to the client ID",
          }
        : undefined,
    request: (audience, quote) => `Request it for the scope ${quote(`api://${clientId(audience)}/.default`)}.`,
    // Azure's endpoints, and the Azure CLI.
    jsonPaths: [["access_token"], ["accessToken"]],
  },
  mistakes,
};

function clientId(audience: string): string {
  return audience.replace(/^api:\/\//, "");
}

function versionOf(url: unknown): 1 | 2 | undefined {
  const bare = String(url).replace(/\/$/, "");
  return VERSION_1.test(bare) ? 1 : VERSION_2.test(bare) ? 2 : undefined;
}

function mistakes({ claims, match, issuerUrl, failed, quote }: Denial): LikelyMistake[] {
  const [version, wanted] = [versionOf(claims.iss), versionOf(issuerUrl)];
  const isOtherVersion = version !== undefined && wanted !== undefined && version !== wanted;
  const otherForm = [claims.aud].flat().find((aud) => clientId(String(aud)) === clientId(match.audience ?? ""));
  return [
    {
      id: "token-version",
      applies: failed("issuer") && isOtherVersion,
      problem: `This is a version ${version} Entra token, and the issuer is that of version ${wanted}. The audience app decides the version.`,
      fix:
        `Set audience.tokenVersion to ${version}, or the app's requestedAccessTokenVersion to ${wanted}. ` +
        "Azure caches a managed identity's token for up to a day.",
    },
    {
      id: "audience-form",
      applies: failed("audience") && otherForm !== undefined && !isOtherVersion,
      explainsAudience: true,
      problem: "The audiences differ only in api://. A version 2 token has the bare client ID, whatever was requested.",
      fix: `Set the rule's audience to ${quote(otherForm)}.`,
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

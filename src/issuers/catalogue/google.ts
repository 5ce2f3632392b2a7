import { toClaimKey } from "../../trust/clauses";
import type { Denial, LikelyMistake, Platform } from "../platform";

export const GOOGLE_ISSUER = "https://accounts.google.com";

/** Whether this is the default account of Compute Engine or App Engine, which many workloads share. */
export function isDefaultServiceAccount(email: string): boolean {
  return /^\d+-compute@developer\.gserviceaccount\.com$|@appspot\.gserviceaccount\.com$/i.test(email);
}

const toInstanceKey = (name: string): string => toClaimKey(["google", "compute_engine", name]);

/** https://cloud.google.com/compute/docs/instances/verifying-instance-identity */
export const google: Platform = {
  name: "Google Cloud",
  urls: [/^https:\/\/accounts\.google\.com$/],
  shared: true,

  // `azp` is not listed: in a person's token it is an OAuth client, such as the one that every gcloud shares.
  claims: {
    sub: "{uniqueId}",
    email: ({ value, prefix }) => ({
      fields: prefix ? {} : { [isDefaultServiceAccount(value) ? "defaultAccount" : "email"]: value },
    }),
    hd: "{domain}",
    [toInstanceKey("project_id")]: "{project}",
    [toInstanceKey("instance_id")]: "{instanceId}",
    [toInstanceKey("instance_name")]: "{instanceName}",
  },
  types: { boolean: ["email_verified"], number: [toInstanceKey("project_number")] },
  workloads: [
    "Google service account {email} with ID {uniqueId}",
    "Google service account {uniqueId}",
    "Google service account {email}",
    "Compute Engine instance {instanceId} in project {project}",
    "Compute Engine instance {instanceName} in project {project}",
  ],
  tenants: [
    {
      fields: ["defaultAccount"],
      allows: "every workload that runs as the project's default service account",
      fix: "Run the workload as a dedicated service account, and match that account's unique ID in the claim sub",
      overrides: true,
    },
    { fields: ["project"], allows: "other instances in the Google Cloud project" },
    { fields: ["domain"], allows: "every user of the Google Workspace domain" },
  ],
  allows: "workloads in anyone's Google Cloud project",
  fix: "Match the service account's unique ID in the claim sub, as GoogleServiceAccountFederation does",
  names: {
    ids: { email: ["uniqueId"], instanceName: ["instanceId", "uniqueId"] },
    fix: "Match the service account's unique ID in the claim sub",
  },
  impossible: [
    {
      claim: /^sub$/,
      value: /@/,
      expected: "the account's numeric unique ID",
      fix: "Use the ID that `gcloud iam service-accounts describe` prints as uniqueId",
    },
  ],

  tokens: { lifetime: { seconds: 3600, fixed: true } },
  mistakes: listMistakes,
};

function listMistakes({ claims, match, failed, quote }: Denial): LikelyMistake[] {
  const isDefault = isDefaultServiceAccount(String(claims.email));
  const expectsEmail = (match.subjectPrefix ?? match.claims?.sub)?.includes("@") ?? false;
  const useId = `Match ${quote(claims.sub)} in the claim sub`;
  return [
    {
      id: "default-service-account",
      applies: failed("subject", "claim sub", "claim email") && !expectsEmail && isDefault,
      problem: "The workload runs as the project's default service account.",
      fix: "Attach the dedicated service account to the service or instance.",
    },
    {
      id: "other-service-account",
      applies: failed("subject", "claim sub") && !failed("issuer") && !expectsEmail && !isDefault,
      problem:
        "The token has another unique ID. A service account that is created again keeps its email, but gets a new ID.",
      fix: "Check which account the workload runs as. If you created that account again, update the rule to its new ID.",
    },
    {
      id: "email-as-subject",
      applies: failed("subject", "claim sub") && expectsEmail,
      problem: "The rule expects an email address as the subject, and tokens have the account's unique ID there.",
      fix: `${useId}.`,
    },
    {
      id: "missing-claim",
      applies:
        (failed("claim email") && claims.email === undefined) ||
        (failed("condition") && claims.google === undefined && /\bcompute_engine\b/.test(match.condition ?? "")),
      problem:
        "The token lacks a claim that the rule needs. Compute Engine adds email and google only with format=full, " +
        "and a GKE pod's token never has google.",
      fix: `${useId} alone.`,
    },
  ];
}

// A rule names a service account's unique ID, so a new account shows in the rule.

import { GOOGLE_ISSUER, isDefaultServiceAccount } from "../../issuers/catalogue/google";
import type { Match } from "../../trust/match";
import { judgeSetting, markImplied, type Note, narrows, widens } from "../review/notes";
import type { Change } from "../review/preview";
import { formatCode } from "../text";
import type { Children } from "./platform";

export const google: Children = { "gcp:serviceaccount/account:Account": judgeAccount };

/** The match, with the email that is a default account's label. Its ID does not show that it stands for many workloads. */
export function withLabel(match: Match, label: unknown, issuerUrl: string | undefined): Match {
  const isDefault = typeof label === "string" && issuerUrl === GOOGLE_ISSUER && isDefaultServiceAccount(label);
  return isDefault ? { ...match, claims: { email: label, ...match.claims } } : match;
}

function judgeAccount({ before, after, replaced, retained }: Change): Note[] {
  if (!before) return [];
  const it = `Google service account ${formatCode(String(before.outputs.email ?? before.inputs.accountId))}`;
  if (!after || replaced)
    return retained ? [] : [markImplied(narrows(`${it} is deleted, so its workloads get no tokens.`))];

  // The outputs show an account that was disabled outside Pulumi, which this update enables again.
  const wasDisabled = before.outputs.disabled ?? before.inputs.disabled ?? false;
  return judgeSetting(`whether ${it} is disabled`, wasDisabled, after.inputs.disabled ?? false, (_, disabled) => [
    disabled
      ? narrows(`${it} is disabled, so its workloads get no tokens.`)
      : widens(`${it} is enabled, so its workloads get tokens again.`),
  ]);
}

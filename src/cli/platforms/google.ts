// A rule names a service account's unique ID, so a new account shows in the rule.

import { GOOGLE_ISSUER, isDefaultServiceAccount } from "../../issuers/catalogue/google";
import { judgeSetting, markImplied, type Note, narrows, widens } from "../review/notes";
import type { Change } from "../review/preview";
import { formatCode } from "../text";
import type { PlatformView } from "./platform";

export const google: PlatformView = {
  children: { "gcp:serviceaccount/account:Account": judgeAccount },
  // The component's label is the account's email. An ID does not show that it is a default account's.
  claimsFromLabel: (label, issuerUrl) =>
    issuerUrl === GOOGLE_ISSUER && isDefaultServiceAccount(label) ? { email: label } : undefined,
};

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

// The workload's service account, whether the component creates it or only reads it.

import * as pulumi from "@pulumi/pulumi";
import { isDefaultServiceAccount } from "../../issuers/catalogue/google";
import { rejectValue, verified } from "../../program/arguments";
import { orInPreview, tryLookUp } from "../../program/lookups";
import { orPlaceholder, placeholderId } from "../../program/mocks";
import { reserve } from "../../program/reservations";
import { waitForUrn } from "../../program/workarounds/runtime";
import { fingerprint, MANAGED_BY, uniqueName } from "../../support/names";
import type { Problem } from "../../validation/values";
import { describeWaysOut, unlessDisabled } from "../oidc/disabled";
import type { AccountArgs } from "./args";
import { requireServiceAccounts } from "./sdk";

interface GoogleAccount {
  /** Present if the component creates it. */
  resource?: pulumi.CustomResource;
  email: pulumi.Output<string>;
  /** The email, which for a new account is predicted in a preview so that reviewers see it. */
  label: pulumi.Output<string>;
  uniqueId: pulumi.Output<string>;
}

/** The provider's automatic account ID is the resource's name and eight more characters, even if that is invalid. */
const CAN_BE_AUTONAMED = /^[a-z][a-z\d-]{0,21}$/;

export function placeholderEmail(name: string): string {
  return `${uniqueName(name, "placeholder")}@placeholder.iam.gserviceaccount.com`;
}

export function createAccount(owner: pulumi.Resource, name: string, args: AccountArgs): GoogleAccount {
  const { project } = args;
  const isDerived = args.accountId === undefined && !CAN_BE_AUTONAMED.test(name);
  const accountId = isDerived
    ? waitForUrn(owner).then((urn) => deriveAccountId(name, urn))
    : reserveAccountId(owner, args);
  const description = `${MANAGED_BY} project ${pulumi.getProject()}, stack ${pulumi.getStack()}.`;
  const resource = new (requireServiceAccounts(owner).Account)(
    name,
    { accountId, project, description },
    // A renamed stack or component keeps its account.
    { parent: owner, ignoreChanges: isDerived ? ["accountId"] : undefined },
  );

  const email = orPlaceholder(resource.email, () => placeholderEmail(name));
  const predicted = (): pulumi.Output<string> =>
    pulumi.interpolate`${resource.accountId}@${resource.project}.iam.gserviceaccount.com`;
  const uniqueId = orPlaceholder(resource.uniqueId, () => args.uniqueId ?? String(placeholderId(name)));
  return { resource, email, label: orInPreview(email, predicted), uniqueId };
}

function deriveAccountId(name: string, urn: string): string {
  const stem = `wif-${uniqueName(name, "")}`.slice(0, 17).replace(/-+$/, "");
  return `${stem}-${fingerprint(urn)}`;
}

function reserveAccountId(
  owner: pulumi.Resource,
  { accountId, project }: AccountArgs,
): pulumi.Output<string> | undefined {
  if (accountId === undefined) return undefined;
  const provider = owner.getProvider("gcp:serviceaccount/account:Account");
  return reserve(owner, pulumi.output({ id: accountId, project: project ?? "" }), (account) => [
    {
      within: account.project || provider,
      key: ["Google service account", account.id],
      clash: (holder) => ({
        path: "accountId",
        value: account.id,
        reason: `is already created by component "${holder}". Choose another ID, or pass that component's email output as email.`,
      }),
    },
  ]).id;
}

export function readAccount(owner: pulumi.Resource, input: pulumi.Input<string>, args: AccountArgs): GoogleAccount {
  const facts = pulumi.output({ email: input, allowBroadMatch: args.allowBroadMatch });
  const { email } = verified(owner, facts, (known) => !known.allowBroadMatch && findDefaultAccount(known.email));
  const uniqueId = unlessDisabled(
    owner,
    email,
    ({ label, claims }, known) => (label === known ? claims.sub : undefined),
    () => lookUpUniqueId(owner, email, args),
  );
  return { email, label: email, uniqueId };
}

function lookUpUniqueId(
  owner: pulumi.Resource,
  email: pulumi.Output<string>,
  args: AccountArgs,
): pulumi.Output<string> {
  const found = tryLookUp(requireServiceAccounts(owner).getAccount, { accountId: email }, owner, {
    placeholders: () => pulumi.output({ uniqueId: args.uniqueId ?? email.apply(placeholderId).apply(String) }),
    explain: (failure) => rejectValue(owner, "email", email, explainFailure(owner, failure)),
  });
  // An account is often disabled during an incident, which must not block a deployment.
  const warned = found.apply(async (account) => {
    const warning = "The Google service account is disabled, so its workloads get no tokens until you enable it.";
    if (account.disabled) await pulumi.log.warn(warning, owner);
    return account;
  });
  const projects = pulumi.output({ value: args.project, actual: found.project });
  const inProject = verified(owner, projects, ({ value, actual }) => {
    const reason = `is not the project of email, which is "${actual}". Correct one, or remove project.`;
    return value && actual && value !== actual ? { path: "project", value, reason } : undefined;
  });
  return inProject.apply(() => warned.uniqueId);
}

function findDefaultAccount(email: string): Problem | undefined {
  if (!isDefaultServiceAccount(email)) return undefined;
  const product = email.includes("@appspot.") ? "App Engine" : "Compute Engine";
  const reason =
    `is the default ${product} service account, which many workloads in the project share. ` +
    "Remove email so that the component creates a dedicated account, or set allowBroadMatch: true to allow them all.";
  return { path: "email", value: email, reason };
}

/** Google answers 403 for an account that does not exist, too. */
function explainFailure(owner: pulumi.Resource, failure: string): string {
  return (
    "could not be read. Check that the service account exists, and that the deployer has the permission " +
    "iam.serviceAccounts.get on it. If this program creates the account, pass its email output. " +
    `${describeWaysOut(owner)} The Google Cloud provider reported: ${failure}`
  );
}

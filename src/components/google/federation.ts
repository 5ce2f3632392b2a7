import * as pulumi from "@pulumi/pulumi";
import { GOOGLE_ISSUER, isDefaultServiceAccount } from "../../issuers/catalogue/google";
import { checkedArguments, reject, rejectValue, verified } from "../../program/arguments";
import { orInPreview, tryLookUp } from "../../program/lookups";
import { mockable, orPlaceholder, placeholderId } from "../../program/mocks";
import { reserve } from "../../program/reservations";
import { waitForUrn } from "../../program/workarounds/runtime";
import { fingerprint, MANAGED_BY, uniqueName } from "../../support/names";
import { type Check, flag, matching, type Problem, text } from "../../validation/values";
import { Federation, type FederationArgs, omitCommonArguments } from "../oidc/base";
import { explainHowToStopRules, unlessDisabled } from "../oidc/disabled";
import { declareFederation } from "../oidc/federation";
import { loadSdk } from "../sdks";

export interface GoogleServiceAccountFederationArgs extends FederationArgs {
  /**
   * The ID of the Google Cloud project in which the service account is created. A change replaces the account. With
   * `email`, the component only checks that the account is in this project.
   * @default the Pulumi provider's project
   */
  project?: pulumi.Input<string>;
  /**
   * The name of the service account to create, which is the part of its email before the `@`. A change replaces the
   * account and updates the rules in place.
   * @default the component's name and a suffix
   * @example "shop-api"
   */
  accountId?: pulumi.Input<string>;
  /**
   * The email of an existing service account, which is only read. A change updates the rules in place. Setting it
   * deletes an account that the component created, even if the email is that account's.
   * @default a new, dedicated service account
   * @example "shop-api@acme-prod.iam.gserviceaccount.com"
   */
  email?: pulumi.Input<string>;
  /**
   * The unique ID that the service account must have. If an account is deleted and created again under the same email,
   * the deployment fails until you set this to the new ID. Replaces nothing.
   * @default the ID that Google reports, which must not change under the same email
   * @example "104892101234567890123"
   */
  uniqueId?: pulumi.Input<string>;
  /**
   * Allow `email` to be a default Compute Engine or App Engine service account. Every workload in the project that has
   * no dedicated account can then authenticate. Replaces nothing.
   * @default false
   */
  allowBroadMatch?: pulumi.Input<boolean>;
}

type AccountArgs = Omit<GoogleServiceAccountFederationArgs, keyof FederationArgs>;

const ARGUMENTS: Record<keyof AccountArgs, Check> = {
  project: text(
    matching(/^[a-z][a-z\d.:-]*$/, 'is not a project ID. Use the ID, such as "acme-prod", not the name or number.'),
  ),
  accountId: text(
    (value) => value.includes("@") && "is an email. To use an existing service account, pass it as email.",
    matching(
      /^[a-z][a-z\d-]{4,28}[a-z\d]$/,
      "is not allowed. Use 6 to 30 lowercase letters, digits and hyphens. Start with a letter, and do not end with a hyphen.",
    ),
  ),
  email: text(
    matching(
      /^[a-z\d][a-z\d.-]*@[a-z\d.-]+\.gserviceaccount\.com$/,
      "is not the email of a service account. Write it in lowercase as <name>@<project>.iam.gserviceaccount.com.",
    ),
  ),
  uniqueId: text(
    matching(
      /^\d+$/,
      "is not a unique ID. To print the ID, run: gcloud iam service-accounts describe <email> --format='value(uniqueId)'",
    ),
  ),
  allowBroadMatch: flag,
};

/**
 * Gives keyless access to the workloads that run as one Google service account, on Cloud Run, Cloud Functions or
 * Compute Engine. The rules match the account's unique ID, which Google never reuses.
 * @example
 * const api = new GoogleServiceAccountFederation("api", { accountId: "shop-api", openai: { projectId } });
 * export const serviceAccount = api.email; // for the Cloud Run service
 */
export class GoogleServiceAccountFederation extends Federation {
  /** The service account's email. Set it as the service account of the service, function or VM. */
  readonly email: pulumi.Output<string>;
  /** The service account's unique ID, which its tokens carry as `sub`. */
  readonly uniqueId: pulumi.Output<string>;
  /** The `gcp.serviceaccount.Account` that the component creates. Absent with `email`. */
  readonly serviceAccount?: pulumi.CustomResource;

  constructor(name: string, args: GoogleServiceAccountFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("GoogleServiceAccountFederation", name, args, Object.keys(ARGUMENTS), opts, { uniqueId: true });
    const email = mockable(args.email, () => placeholderEmail(name));
    const uniqueId = mockable(args.uniqueId, () => String(placeholderId(name)));
    const inputs = checkedArguments<AccountArgs>(
      this,
      "",
      { ...omitCommonArguments(args), email, uniqueId },
      ARGUMENTS,
    );
    if (inputs.accountId !== undefined && inputs.email !== undefined) {
      reject(this, "Both accountId and email are set. Set accountId to create a service account, or email to use one.");
    }

    const account = inputs.email ? readAccount(this, inputs.email, inputs) : createAccount(this, name, inputs);
    const ids = pulumi.output({ actual: account.uniqueId, value: inputs.uniqueId });
    this.uniqueId = verified(this, ids, findIdMismatch).actual;
    this.email = account.email;
    this.serviceAccount = account.resource;

    const federation = declareFederation(this, name, args, {
      issuerUrl: GOOGLE_ISSUER,
      // The match omits the email: it can be registered again, and Compute Engine leaves it out of a token by default.
      claims: { sub: this.uniqueId },
      label: account.label,
      allowBroadMatch: inputs.allowBroadMatch,
      // A refresh also finds a created account by its email, so that ID can change too.
      lookedUpClaims: inputs.uniqueId === undefined ? { sub: "uniqueId" } : {},
    });
    this.expose(federation, federation.env, { email: this.email, uniqueId: this.uniqueId });
  }
}

function findIdMismatch({ actual, value }: { actual: string; value?: string }): Problem | undefined {
  if (value === undefined || value === actual) return undefined;
  const reason =
    `is not the service account's ID, which Google reports as ${actual}. The account may have been created again. ` +
    "Check who controls it now, and then update uniqueId.";
  return { path: "uniqueId", value, reason };
}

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

function placeholderEmail(name: string): string {
  return `${uniqueName(name, "placeholder")}@placeholder.iam.gserviceaccount.com`;
}

function createAccount(owner: pulumi.Resource, name: string, args: AccountArgs): GoogleAccount {
  const { project } = args;
  const isDerived = args.accountId === undefined && !CAN_BE_AUTONAMED.test(name);
  const accountId = isDerived
    ? waitForUrn(owner).then((urn) => deriveAccountId(name, urn))
    : reserveAccountId(owner, args);
  const description = `${MANAGED_BY} project ${pulumi.getProject()}, stack ${pulumi.getStack()}.`;
  const resource = new (loadSdk(owner, "gcp/serviceaccount/account").Account)(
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

function readAccount(owner: pulumi.Resource, input: pulumi.Input<string>, args: AccountArgs): GoogleAccount {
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
  const found = tryLookUp(
    loadSdk(owner, "gcp/serviceaccount/getAccount").getAccountOutput,
    { accountId: email },
    owner,
    {
      placeholders: () => pulumi.output({ uniqueId: args.uniqueId ?? email.apply(placeholderId).apply(String) }),
      explain: (failure) => rejectValue(owner, "email", email, explainFailure(owner, failure)),
    },
  );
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
    `${explainHowToStopRules(owner)} The Google Cloud provider reported: ${failure}`
  );
}

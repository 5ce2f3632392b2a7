import type * as pulumi from "@pulumi/pulumi";
import type { Inputs } from "../../program/resource";
import type { Jwks } from "../../trust/match";
import type { VendorArgs } from "../../vendors";

export interface GithubActionsFederationArgs extends VendorArgs {
  /**
   * The repository, as `owner/name`. The rules match its numeric IDs, so a rename or a change of letter case does not
   * affect access. A change to another repository updates the rules in place and replaces the variables.
   * @example "acme/shop"
   */
  repository: pulumi.Input<string>;
  /**
   * The repository's numeric ID. If the looked-up ID changes while `repository` does not, the preview fails. Set this
   * argument and `ownerId` to accept that change, or to skip the lookup. Updated in place.
   * @default looked up through `@pulumi/github`
   * @example 812345678 // gh api repos/acme/shop --jq .id
   */
  repositoryId?: pulumi.Input<string | number>;
  /**
   * The numeric ID of the organization or user that owns the repository. Updated in place.
   * @default looked up through `@pulumi/github`
   * @example 4567890 // gh api repos/acme/shop --jq .owner.id
   */
  ownerId?: pulumi.Input<string | number>;
  /**
   * The branches whose runs can authenticate. A trailing `*` matches the rest of the name. Updated in place.
   * @default the default branch, unless `tags`, `pullRequests` or `environments` is set
   * @example ["main", "release/*"]
   */
  branches?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * The tags whose runs can authenticate. A trailing `*` matches the rest of the name. Updated in place.
   * @default none
   * @example ["v*"]
   */
  tags?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Allows `pull_request` runs from any branch. Anyone who can push a branch can then authenticate. Updated in place.
   * @default false
   */
  pullRequests?: pulumi.Input<boolean>;
  /**
   * Allows only jobs in one of these environments, which must exist. Without `branches`, `tags` or `pullRequests`, it
   * allows any ref. The rules are updated in place, and the variables move to the listed environments.
   * @default any environment, or none
   * @example ["production"]
   */
  environments?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Allows only jobs of these workflows. Each is a file of the repository, or the full reference of a reusable workflow.
   * A reference may end in `*`. Updated in place.
   * @default any workflow
   * @example ["deploy.yml", "acme/ci/.github/workflows/test.yml@refs/heads/main"]
   */
  workflows?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * The events that are allowed on the branches and tags. Review events run on neither, and are allowed on any pull
   * request. An event that untrusted users can trigger causes a warning. Updated in place.
   * @default ["push", "workflow_dispatch", "schedule", "release"]
   * @example ["schedule", "workflow_dispatch"]
   */
  events?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Writes `env` as Actions variables: to the `environments` if there are any, otherwise to the repository. Turning it
   * off deletes them.
   * @default true
   */
  variables?: pulumi.Input<boolean>;
  /**
   * A prefix for each variable's name, so that several federations can share a repository. A change replaces the
   * variables.
   * @default none
   * @example "REVIEW_"
   */
  variablePrefix?: pulumi.Input<string>;
  /**
   * The issuer of an enterprise with a dedicated issuer URL, of GHE.com or of GitHub Enterprise Server. A change
   * replaces the rules.
   * @default "https://token.actions.githubusercontent.com"
   * @example "https://github.example.com/_services/token"
   */
  issuerUrl?: pulumi.Input<string>;
  /**
   * The public keys of a GitHub Enterprise Server that the vendors cannot reach. The shared issuer must have these
   * keys, and is never changed or replaced.
   * @default `{ type: "discovery" }`
   * @example { type: "inline", keys: [{ kty: "RSA", kid: "1", n: "...", e: "AQAB" }] }
   */
  jwks?: pulumi.Input<Inputs<Jwks>>;
}

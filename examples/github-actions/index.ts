// The program of the Pulumi.yaml at the root of this repository. To deploy it to your own organizations, from there:
//
//   npm run setup
//   ant auth login --profile admin --scope org:admin
//   export GITHUB_TOKEN=... GITHUB_OWNER=acme
//   pulumi stack init dev
//   pulumi config set repository acme/shop
//   pulumi config set workspaceId wrkspc_...    # or leave it out, for the default workspace
//   pulumi up
import * as pulumi from "@pulumi/pulumi";
import { GithubActionsFederation } from "pulumi-wif";

const config = new pulumi.Config();

const ci = new GithubActionsFederation("ci", {
  repository: config.require("repository"),
  branches: config.requireObject<string[]>("branches"),
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

/** What a job needs in its environment. None of it is secret, and it is also in the repository's Actions variables. */
export const env = ci.env;

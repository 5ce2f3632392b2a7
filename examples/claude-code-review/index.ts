import * as pulumi from "@pulumi/pulumi";
import { GithubActionsFederation } from "pulumi-wif";

const config = new pulumi.Config();

// Anyone who can push a branch can edit review.yml in a pull request, and so use this access. A dedicated workspace with
// a spend limit caps that risk. A pull request from a fork gets no token.
const review = new GithubActionsFederation("review", {
  repository: config.require("repository"),
  pullRequests: true,
  workflows: ["review.yml"],
  variablePrefix: "REVIEW_",
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

export const env = review.env;

import * as pulumi from "@pulumi/pulumi";
import { GithubActionsFederation } from "pulumi-wif";

const config = new pulumi.Config();

// Anyone who can comment can trigger these events, so the preview warns. Only claude.yml can authenticate, and its
// action checks that the author has write access. A dedicated workspace with a spend limit caps the remaining risk.
const claude = new GithubActionsFederation("claude", {
  repository: config.require("repository"),
  workflows: ["claude.yml"],
  events: ["issues", "issue_comment", "pull_request_review", "pull_request_review_comment"],
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

export const env = claude.env;

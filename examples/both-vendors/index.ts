import * as pulumi from "@pulumi/pulumi";
import { GithubActionsFederation } from "pulumi-wif";

const config = new pulumi.Config();

const evals = new GithubActionsFederation("evals", {
  repository: config.require("repository"),
  branches: ["main"],
  tags: ["v*"],
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
  openai: { projectId: config.require("projectId"), scopes: ["api.model.request", "api.responses.write"] },
});

export const env = evals.env;

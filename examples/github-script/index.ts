import * as pulumi from "@pulumi/pulumi";
import { GithubActionsFederation } from "pulumi-wif";

const config = new pulumi.Config();

// Only translate.yml can authenticate, only on the default branch, and not on a push.
const translate = new GithubActionsFederation("translate", {
  repository: config.require("repository"),
  workflows: ["translate.yml"],
  events: ["schedule", "workflow_dispatch"],
  variablePrefix: "TRANSLATE_",
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

export const env = translate.env;

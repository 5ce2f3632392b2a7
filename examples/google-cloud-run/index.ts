// The Google Cloud project is the provider's: pulumi config set gcp:project acme-prod
import { Job } from "@pulumi/gcp/cloudrunv2";
import * as pulumi from "@pulumi/pulumi";
import { GoogleServiceAccountFederation } from "pulumi-wif";

const config = new pulumi.Config();

const report = new GoogleServiceAccountFederation("report", {
  accountId: "shop-report",
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
  openai: { projectId: config.require("projectId"), scopes: ["api.model.request", "api.responses.write"] },
});

const envs = report.env.apply((variables) => Object.entries(variables).map(([name, value]) => ({ name, value })));

// A Cloud Run service takes the same serviceAccount and containers in its template.
const job = new Job("report", {
  location: config.require("location"),
  deletionProtection: false,
  template: {
    template: { serviceAccount: report.email, containers: [{ image: config.require("image"), envs }] },
  },
});

export const jobName = job.name;
export const email = report.email;

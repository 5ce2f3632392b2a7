// Keeps what a stack's state refers to, so that the state can be opened again in another sandbox.

import { join } from "node:path";
import type { Properties } from "../sandbox/core/property-values.ts";
import type { Sandbox } from "../sandbox/index.ts";

/** The environment in which a fixture is recorded and opened. */
export const FIXTURE_ENV = {
  NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, "constant-wif.cjs"))}`,
};

const TABLES = {
  anthropic: ["workspaces", "issuers", "serviceAccounts", "memberships", "rules"],
  openai: ["projects", "providers", "serviceAccounts", "rules"],
};

const question = (token: string, args: Properties) => `${token} ${JSON.stringify(Object.entries(args).sort())}`;

/** Starts noting the clouds' answers to lookups. The result gives them, and all that the vendors hold. */
export function record(sandbox: Sandbox): () => Properties {
  const answers: Properties = {};
  for (const { invokes = {} } of sandbox.providers) {
    for (const [token, invoke] of Object.entries(invokes)) {
      invokes[token] = async (args, context) => {
        answers[question(token, args)] = await invoke(args, context);
        return answers[question(token, args)];
      };
    }
  }
  const held = ([vendor, tables]: [string, string[]]) => {
    const { organization } = sandbox[vendor];
    const { id, header, defaultWorkspace } = organization;
    const rows = Object.fromEntries(tables.map((table) => [table, organization[table].all]));
    return [vendor, { identity: { id, header, defaultWorkspace }, rows }];
  };
  return () => ({ ...Object.fromEntries(Object.entries(TABLES).map(held)), answers });
}

/**
 * Puts the vendors' objects back. The clouds' objects are their providers' business, so the clouds only repeat their
 * answers, and still compare each resource's inputs with the state.
 */
export function restore(sandbox: Sandbox, world: Properties): void {
  for (const [vendor, tables] of Object.entries(TABLES)) {
    const { organization } = sandbox[vendor];
    Object.assign(organization, world[vendor].identity);
    for (const table of tables) {
      for (const { id } of organization[table].all) organization[table].set(id, undefined);
      for (const row of world[vendor].rows[table])
        organization[table].set(row.id ?? `${row.service_account_id}/${row.workspace_id}`, row);
    }
  }
  for (const { invokes = {}, resources } of sandbox.providers) {
    for (const token of Object.keys(invokes)) {
      invokes[token] = (args) =>
        world.answers[question(token, args)] ??
        Promise.reject(new Error(`Add an answer to ${question(token, args)} to world.json.`));
    }
    for (const [token, type] of Object.entries(resources))
      resources[token] = { ...type, read: undefined, delete: () => {} };
  }
}

/** Creates what a release's program expects to exist, and returns its configuration. */
export async function arrange(sandbox: Sandbox): Promise<Properties> {
  const { anthropic, openai, github, azure, aws, google, kubernetes } = sandbox;
  github.addRepository("acme/shop").addEnvironment("prod");
  github.addRepository("acme/blog");
  await azure.addCluster("platform", "prod", { namespaces: ["shop"] });
  await azure.add("store", { resourceGroupName: "platform", configStoreName: "settings", sku: { name: "standard" } });
  const lab = kubernetes.addPrivateCluster();
  return {
    organizationId: anthropic.organization.id,
    workspaceId: anthropic.organization.addWorkspace("Shop").id,
    adoptedId: anthropic.organization.createServiceAccount({ name: "by-hand" }).id,
    projectId: openai.organization.addProject("Shop").id,
    roleArn: aws.account.addRole("worker", "/shop/").arn,
    email: google.accounts.add("shop-batch").email,
    eks: kubernetes.addEksCluster("prod").kubeconfig,
    test: kubernetes.addEksCluster("test").kubeconfig,
    lab: lab.kubeconfig,
    labIssuer: { issuerUrl: lab.issuer.url, jwks: { type: "inline", keys: lab.issuer.publicKeys } },
  };
}

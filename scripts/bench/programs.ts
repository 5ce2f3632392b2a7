// The programs that the benchmark deploys.

function workload(index: number, workspaceId: string, branch: string): object {
  return {
    issuerUrl: "https://token.actions.githubusercontent.com",
    claims: { repository_id: String(1000 + index), repository_owner_id: "42" },
    condition: `claims.event_name in ["push", "workflow_dispatch"] && claims.ref == "refs/heads/${branch}-${index}"`,
    anthropic: { workspaceId },
  };
}

/** A Node program of `count` components of one class. */
export function nodeProgram(className: string, count: number, argsOf: (index: number) => object): string {
  const lines = Array.from(
    { length: count },
    (_, index) => `new wif.${className}("workload-${index}", ${JSON.stringify(argsOf(index))});`,
  );
  return ['const wif = require("pulumi-wif");', ...lines].join("\n");
}

/** `count` workloads on one issuer and one workspace. */
export function workloads(count: number, workspaceId: string, branch = "branch"): string {
  return nodeProgram("OidcFederation", count, (index) => workload(index, workspaceId, branch));
}

/** The same workloads as a YAML program, which runs on the plugin. */
export function yamlWorkloads(count: number, workspaceId: string): object {
  const resources = Array.from({ length: count }, (_, index) => [
    `workload-${index}`,
    { type: "wif:index:OidcFederation", properties: workload(index, workspaceId, "branch") },
  ]);
  return { resources: Object.fromEntries(resources) };
}

/**
 * The same components, children, dependencies, inputs and outputs, as dynamic resources that do nothing. They trim the
 * SDK's stack traces as ours do.
 */
export function baseline(count: number, workspaceId: string): string {
  return `
    const pulumi = require("@pulumi/pulumi");
    const provider = {
      check: async (olds, inputs) => ({ inputs }),
      diff: async () => ({ changes: false }),
      create: async (inputs) => ({
        id: "id_" + require("node:crypto").randomUUID().slice(0, 24),
        outs: { ...inputs, organizationId: "00000000-0000-4000-8000-000000000000" },
      }),
      read: async (id, props) => ({ id, props }),
      update: async (id, olds, outs) => ({ outs }),
      delete: async () => {},
    };
    class Idle extends pulumi.dynamic.Resource {
      constructor(type, name, props, opts) {
        const limit = Error.stackTraceLimit;
        Error.stackTraceLimit = 1;
        super(provider, name, { organizationId: undefined, ...props }, opts, "anthropic", type);
        Error.stackTraceLimit = limit;
      }
    }
    class Workload extends pulumi.ComponentResource {
      constructor(index) {
        const name = "workload-" + index;
        super("wif:index:OidcFederation", name);
        const opts = { parent: this };
        const description = "Managed by Pulumi: project app, stack dev, resource " + name + ".";
        const issuer = new Idle("FederationIssuer", name, {
          issuerUrl: "https://token.actions.githubusercontent.com",
          jwks: { type: "discovery" }, checkJti: true, maxJwtLifetimeSeconds: 3600, shared: true, name: undefined,
        }, opts);
        const account = new Idle("ServiceAccount", name, {
          name: name + "-0a1b2c3d", description, organizationRole: "developer", defaultWorkspaceId: undefined,
          workspaces: { "${workspaceId}": "workspace_developer" }, organizationId: issuer.organizationId,
        }, opts);
        const rule = new Idle("FederationRule", name, {
          name: name + "-0a1b2c3d", description, issuerId: issuer.id, serviceAccountId: account.id,
          issuerUrl: "https://token.actions.githubusercontent.com",
          match: {
            audience: "https://api.anthropic.com",
            claims: { repository_id: String(1000 + index), repository_owner_id: "42" },
            condition: 'claims.event_name in ["push", "workflow_dispatch"] && claims.ref == "refs/heads/branch-' + index + '"',
          },
          workspaceIds: ["${workspaceId}"], appliesToAllWorkspaces: false, allowBroadMatch: false,
          oauthScope: "workspace:inference", tokenLifetimeSeconds: 600,
          summary: "Allows GitHub repository " + (1000 + index) + " of owner 42 on branch branch-" + index +
            " for event push or workflow_dispatch to use workspace ${workspaceId}, with scope workspace:inference." +
            " Access tokens last 600 s.",
        }, opts);
        this.registerOutputs({
          env: {
            ANTHROPIC_FEDERATION_RULE_ID: rule.id,
            ANTHROPIC_ORGANIZATION_ID: issuer.organizationId,
            ANTHROPIC_SERVICE_ACCOUNT_ID: account.id,
            ANTHROPIC_WORKSPACE_ID: "${workspaceId}",
          },
        });
      }
    }
    for (let index = 0; index < ${count}; index++) new Workload(index);`;
}

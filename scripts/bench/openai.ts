// The requests that GitHub workloads cost at OpenAI.

import { GITHUB_ISSUER, type Sandbox } from "../../test/sandbox/index.ts";
import { nodeProgram } from "./programs.ts";
import { ENGINE, type Row, type Table } from "./table.ts";

type Limits = Record<"up" | "refresh" | "destroy", number>;

async function measure(sandbox: Sandbox, count: number, shared: boolean, limits: Limits): Promise<Row[]> {
  const { openai, github } = sandbox;
  const organization = openai.addOrganization();
  const projectId = organization.addProject("Bench").id;
  const provider = { type: "oidc", name: "github", issuer: GITHUB_ISSUER, audience: "openai", enabled: true };
  const providerId = shared ? organization.createProvider(provider).id : undefined;
  const program = nodeProgram("GithubActionsFederation", count, (index) => {
    const repository = `acme/${shared ? "shared" : "dedicated"}-${index}`;
    github.addRepository(repository);
    return { repository, openai: { projectId, providerId } };
  });
  const stack = sandbox.stack({ program, env: { ...ENGINE, OPENAI_ADMIN_KEY: openai.adminKey(organization) } });
  const row = async (what: string, limit: number, command: () => Promise<unknown>): Promise<Row> => {
    return { what: `Requests, ${what}`, measured: (await openai.server.during(command)).length, limit };
  };

  return [
    await row("first up with its preview", limits.up, () => stack.up({ preview: true })),
    await row("preview with no change", 0, () => stack.preview({ args: ["--expect-no-changes"] })),
    await row("refresh", limits.refresh, () => stack.refresh({ args: ["--expect-no-changes"] })),
    await row("destroy", limits.destroy, () => stack.destroy()),
  ];
}

export async function measureOpenAI(sandbox: Sandbox): Promise<Table[]> {
  return [
    {
      title: "OpenAI: 40 GitHub workloads with default arguments",
      rows: await measure(sandbox, 40, false, { up: 282, refresh: 48, destroy: 170 }),
    },
    {
      title: "OpenAI: 50 repositories on one identity provider",
      rows: await measure(sandbox, 50, true, { up: 220, refresh: 15, destroy: 170 }),
    },
  ];
}

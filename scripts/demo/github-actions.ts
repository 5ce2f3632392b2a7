import { checkout } from "../../test/sandbox/core/paths.ts";
import type { Run } from "../../test/sandbox/github/index.ts";
import { type Attempt, runApp, type Scene } from "./scene.ts";

export const JOBS: { who: string; allowed: boolean; run: Run }[] = [
  { who: "acme/shop, a push to main", allowed: true, run: { repository: "acme/shop" } },
  { who: "acme/shop, another branch", allowed: false, run: { repository: "acme/shop", branch: "experiment" } },
  { who: "acme/blog, a push to main", allowed: false, run: { repository: "acme/blog" } },
];

export const githubActions: Scene = {
  name: "github",
  title: "GitHub Actions: the main branch of acme/shop",
  program: "examples/github-actions/index.ts",

  prepare(sandbox) {
    sandbox.github.addRepository("acme/shop");
    sandbox.github.addRepository("acme/blog");
    const workspace = sandbox.anthropic.organization.addWorkspace("Production");
    return sandbox.stack({ directory: checkout, config: { repository: "acme/shop", workspaceId: workspace.id } });
  },

  attempts: (sandbox, { env }) =>
    JOBS.map(({ who, allowed, run }): Attempt => {
      // The other jobs have the outputs too, which are not secret.
      return { who, allowed, run: () => runApp(sandbox, { ...sandbox.github.job(run).env, ...env }) };
    }),
};

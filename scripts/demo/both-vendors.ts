import type { Run } from "../../test/sandbox/github/index.ts";
import { type Attempt, runApp, type Scene } from "./scene.ts";

const repository = "acme/evals";

export const bothVendors: Scene = {
  name: "openai",
  title: `OpenAI and Claude: the main branch and the v* tags of ${repository}`,
  program: "examples/both-vendors/index.ts",

  prepare(sandbox) {
    sandbox.github.addRepository(repository);
    const project = sandbox.openai.organization.addProject("Evals");
    return sandbox.stack({ example: "both-vendors", config: { repository, projectId: project.id } });
  },

  attempts(sandbox, { env }) {
    const job = (who: string, allowed: boolean, run: Run): Attempt => ({
      who,
      allowed,
      run: () => runApp(sandbox, { ...sandbox.github.job(run).env, ...env }),
    });
    return [
      job(`${repository}, the tag v1.0`, true, { repository, tag: "v1.0" }),
      job(`${repository}, a pull request`, false, { repository, pullRequest: 5 }),
    ];
  },
};

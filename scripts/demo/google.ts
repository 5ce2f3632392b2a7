import type { ServiceAccount } from "../../test/sandbox/google/iam.ts";
import { type Attempt, runApp, type Scene } from "./scene.ts";

export const cloudRun: Scene = {
  name: "google",
  title: "Google Cloud: a Cloud Run job and its service account",
  program: "examples/google-cloud-run/index.ts",

  prepare(sandbox) {
    const project = sandbox.openai.organization.addProject("Reports");
    return sandbox.stack({ example: "google-cloud-run", config: { image: "acme/report", projectId: project.id } });
  },

  attempts(sandbox, { jobName }) {
    const { google } = sandbox;
    // The other accounts have the job's variables too, which are not secret.
    const execute = (who: string, otherAccount?: ServiceAccount): Attempt => ({
      who,
      allowed: !otherAccount,
      run: async () => runApp(sandbox, await google.job(jobName, otherAccount)),
    });
    const { accounts } = google;
    return [
      execute("The Cloud Run job"),
      execute("The default Compute Engine account", accounts.add("1234-compute@developer.gserviceaccount.com")),
      execute("The same account ID in another Google project", accounts.add("shop-report", "other-project")),
    ];
  },
};

import { WorkloadError } from "../errors";
import { sendRequest } from "../http";
import { requireAudience, type Source } from "./source";

const PATH = "/computeMetadata/v1/instance/service-accounts/default/identity";

/** https://cloud.google.com/compute/docs/instances/verifying-instance-identity */
export const google: Source = {
  name: "google",
  // Cloud Run, Cloud Run functions and App Engine set these. Compute Engine and GKE set nothing.
  listMarkers: () => ["K_SERVICE", "CLOUD_RUN_JOB", "CLOUD_RUN_WORKER_POOL", "GAE_SERVICE"],
  issuesIdTokens: true,
  mismatchAdvice: "Check that the workload runs as the component's service account, not as the project's default one.",

  configure(request) {
    const host = request.env.GCE_METADATA_HOST || "metadata.google.internal";
    const address = `http://${host}${PATH}`;
    if (!URL.canParse(address) || host.includes("/")) {
      throw new WorkloadError(
        `GCE_METADATA_HOST is ${JSON.stringify(host)}. Set it to a host and a port, or unset it.`,
      );
    }
    const url = new URL(address);
    // The full format adds the email, which a denial then shows.
    url.search = String(new URLSearchParams({ audience: requireAudience(request), format: "full" }));
    const call = { server: "Google's metadata server", url, headers: { "metadata-flavor": "Google" }, direct: true };

    return async () => {
      const { status, text } = await sendRequest(call);
      if (status === 200) return text;
      throw new WorkloadError(
        `Google's metadata server did not issue an identity token (status ${status}). Attach the component's service account to the workload.`,
      );
    };
  },
};

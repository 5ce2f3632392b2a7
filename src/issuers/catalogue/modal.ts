import type { Platform } from "../platform";

const AUDIENCE = "oidc.modal.com";

/** https://modal.com/docs/guide/oidc-integration */
export const modal: Platform = {
  name: "Modal",
  urls: [/^https:\/\/oidc\.modal\.com$/],
  shared: true,

  claims: {
    sub:
      "modal:workspace_id:{workspace}:environment_name:{environment}:app_name:{app}:function_name:{function}" +
      ":container_id:{container}",
    function_id: "{functionId}",
    app_id: "{appId}",
    app_name: "{app}",
    environment_id: "{environmentId}",
    environment_name: "{environment}",
    workspace_id: "{workspace}",
  },
  // An app's name is unique only within its environment.
  workloads: [
    "Modal function {functionId}",
    "Modal app {appId} of workspace {workspace}",
    "Modal app {appId}",
    "Modal app {app} in environment {environmentId}",
    "Modal app {app} in environment {environment} of workspace {workspace}",
  ],
  tenants: [{ fields: ["workspace", "environmentId"], allows: "other apps of the Modal workspace" }],
  allows: "other workspaces' apps",
  fix: "Add the claims workspace_id and app_id, or workspace_id, environment_name and app_name",

  tokens: {
    lifetime: { seconds: 172_800, fixed: true },
    reuse: { problem: "a container has one token for its whole life", always: true },
    audience: { expected: `"${AUDIENCE}"`, isWrong: (audience) => audience !== AUDIENCE },
    request: () => `Modal chooses the audience. Set the rule's audience to "${AUDIENCE}".`,
  },
};

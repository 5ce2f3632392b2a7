// The catalogue. To add an issuer, write its file and add a line here.

export { aws } from "./aws";
export { bitbucket } from "./bitbucket";
export { buildkite } from "./buildkite";
export { circleci } from "./circleci";
export { cloudflare } from "./cloudflare";
export { cognito } from "./cognito";
export { entra } from "./entra";
export { exeDev } from "./exe-dev";
export { fly } from "./fly";
export { github } from "./github";
export { gitlab } from "./gitlab";
export { google } from "./google";
export { aks, eks, gke, kubernetes } from "./kubernetes";
export { modal } from "./modal";
export { okta } from "./okta";
export { oracle } from "./oracle";
export { pulumiDeployments, pulumiEsc } from "./pulumi";
export { spiffe } from "./spiffe";
export { terraform } from "./terraform";
export { triggerDev } from "./trigger-dev";
export { vercel } from "./vercel";

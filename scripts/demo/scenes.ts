import { lambda } from "./aws.ts";
import { aks, containerApp } from "./azure.ts";
import { bothVendors } from "./both-vendors.ts";
import { githubActions } from "./github-actions.ts";
import { cloudRun } from "./google.ts";
import { eksDeployment } from "./kubernetes.ts";
import type { Scene } from "./scene.ts";

/** In the order in which `npm start -- all` runs them. */
export const SCENES: Scene[] = [githubActions, lambda, cloudRun, containerApp, aks, eksDeployment, bothVendors];

// Runs an OidcFederation in this process: Pulumi's mocks pass each child to the real provider.

import { createRequire } from "node:module";
import { vi } from "vitest";
import type { Sandbox } from "../sandbox/index.ts";
import { ISSUERS, SHOP } from "../sandbox/issuers/index.ts";
import { freshProvider, HURRIED, withEnv } from "../support/provider-stack.ts";

// Pulumi takes a stack trace for each promise, and mapping those to sources would be most of the work.
Error.stackTraceLimit = 0;

const require = createRequire(import.meta.url);
const pulumi = require("@pulumi/pulumi");
const { OidcFederation } = require("pulumi-wif");

const IDS = { "anthropic:FederationIssuer": "fdis_1", "anthropic:ServiceAccount": "svac_1" };
const checker = freshProvider();

/** The provider warns of one resource only once. */
let count = 0;

/** Without a sandbox it only checks, as a preview does: there is no credential and no address to send a request to. */
export async function deploy(args: object, sandbox?: Sandbox) {
  const call = freshProvider();
  const [errors, warnings, summaries]: string[][] = [[], [], []];
  async function newResource({ type, name, inputs }) {
    const resource = type.split("dynamic/")[1];
    if (!resource) return { id: undefined, state: {} };
    const checked = await call(resource, "check", {}, { ...inputs, __logicalName: `${name}-${++count}` });
    errors.push(...checked.failures.map(({ reason }) => reason));
    if (checked.inputs.summary) summaries.push(checked.inputs.summary.replaceAll("\n", " "));
    if (!sandbox || errors.length > 0) return { id: IDS[resource] ?? "id_1", state: checked.inputs };
    const { id, outs } = await call(resource, "create", checked.inputs);
    return { id, state: outs };
  }

  const stderr = vi.spyOn(process.stderr, "write").mockImplementation((text) => warnings.push(`${text}`) > 0);
  const log = vi.spyOn(require("@pulumi/pulumi/log"), "warn").mockImplementation((text) => warnings.push(`${text}`));
  const env = await withEnv(sandbox ? { ...sandbox.env, ...HURRIED } : {}, async () => {
    await pulumi.runtime.setMocks({ newResource, call: () => ({}) });
    const federation = new OidcFederation("job", { anthropic: {}, ...args });
    // The next call replaces the mocks, so nothing may be left in flight.
    await require("@pulumi/pulumi/runtime/settings").waitForRPCs();
    return federation.env.promise();
  }).finally(() => {
    stderr.mockRestore();
    log.mockRestore();
  });
  return { env, error: errors.join("\n"), warning: warnings.join(""), summary: summaries.join("\n") };
}

/** What the preview of a bare rule with the same match says, at Anthropic and at OpenAI. */
export function checkBareRules(issuerUrl: string, { subject, claims, condition }): Promise<string[]> {
  const [audience, serviceAccountId] = ["client-1", IDS["anthropic:ServiceAccount"]];
  const rules = {
    "anthropic:FederationRule": {
      issuerId: IDS["anthropic:FederationIssuer"],
      workspaceIds: ["default"],
      match: { audience, subjectPrefix: subject, claims, condition },
    },
    "openai:FederationRule": {
      providerId: "id_1",
      projectId: "proj_1",
      audience,
      attributeMatchers: { ...claims, ...(subject && { sub: subject }) },
      condition,
    },
  };
  const errorOf = async ([type, args]) => {
    const inputs = { ...args, serviceAccountId, issuerUrl, __logicalName: `bare-${++count}` };
    return (await checker(type, "check", {}, inputs)).failures.map(({ reason }) => reason).join("\n");
  };
  return Promise.all(Object.entries(rules).map(errorOf));
}

export const urlOf = (name) => ISSUERS[name]?.url(SHOP) ?? name;

/** It sets the audience that the platform chooses, unless `args` has `audience: undefined`. */
export function preview(name, args) {
  const fixed = ISSUERS[name]?.audienceOption ? undefined : ISSUERS[name]?.audience?.(SHOP);
  const { audience, ...others } = { audience: fixed, ...args };
  return deploy({ issuerUrl: urlOf(name), ...(audience && { audience }), ...others });
}

export const OPENAI = { anthropic: undefined, openai: { projectId: "proj_1" } };
export const OWN = "https://id.example.com";

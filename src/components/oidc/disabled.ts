// `enabled: false` must work while the platform is unreachable, and after the repository, role or account is gone. So a
// disabled component takes from the stack's state what it would otherwise look up. Enabling it runs every look-up again.

import * as pulumi from "@pulumi/pulumi";
import { perProgram } from "../../program/host";
import { type DeployedResource, fetchDeployedChildren, fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";
import { isSameValue } from "../../support/values";
import type { Match } from "../../trust/match";

/** What the state has of a component. Its secrets are not marked. */
export interface Deployed {
  issuerUrl?: string;
  label?: string;
  /** What its rules require. `sub` is among the claims. */
  claims: Record<string, string | undefined>;
  condition?: string;
  children: DeployedResource[];
  lookUps: Record<string, { args: unknown; result: unknown } | undefined>;
}

interface Memory {
  /** Absent if the component is certainly enabled. Resolves to nothing unless it is disabled and deployed. */
  deployed?: Promise<Deployed | undefined>;
  lookUps?: pulumi.Inputs;
}

const memories = perProgram<pulumi.Resource, Memory>();

/** A component that may be disabled calls this before its first look-up. */
export function trackEnabled(
  component: pulumi.Resource,
  enabled: pulumi.Output<boolean>,
  { announce }: { announce: boolean },
): void {
  const deployed = inspect(enabled).then(({ value }) => {
    if (value !== false) return undefined;
    // A Pulumi provider that cannot log in stops the run with its own error, so the way out has to be named in advance.
    const notice = `${pulumi.resourceName(component)} has enabled: false. If this run fails before its rules are disabled, run \`${formatRevokeCommand(component)}\`.`;
    if (announce) void pulumi.log.info(notice);
    return fetchDeployed(component);
  });
  memories().set(component, { deployed });
}

/** The outputs to register for `rememberLookUp`. They wait until the previous ones have been read. */
export function listRememberedOutputs(component: pulumi.Resource): pulumi.Inputs {
  const { deployed, lookUps } = memories().get(component) ?? {};
  return { lookUps: deployed ? deployed.then(() => lookUps) : lookUps };
}

/**
 * Calls `lookUp`, unless the component is disabled and `recall` finds the answer in the state. The result is secret if
 * `args` is.
 */
export function unlessDisabled<Args, Result>(
  component: pulumi.Resource,
  args: pulumi.Input<Args>,
  recall: (deployed: Deployed, args: Args) => Result | undefined,
  lookUp: () => pulumi.Output<Result>,
): pulumi.Output<Result> {
  const { deployed } = memories().get(component) ?? {};
  if (!deployed) return lookUp();
  const recallOrLookUp = (state: Deployed): unknown =>
    pulumi.output(args).apply((known) => recall(state, known as Args) ?? lookUp());
  const result = deployed.then((state) => (state ? recallOrLookUp(state) : lookUp()));
  return pulumi.output(result) as pulumi.Output<Result>;
}

/** `unlessDisabled` for results that no child holds. It stores their `keys` in the component's outputs, under `name`. */
export function rememberLookUp<Result extends object, Key extends keyof Result>(
  component: pulumi.Resource,
  { name, args, keys }: { name: string; args: object; keys: readonly Key[] },
  lookUp: () => pulumi.Output<Result>,
): pulumi.Output<Pick<Result, Key>> {
  const pick = (found: Result): Pick<Result, Key> =>
    Object.fromEntries(Object.entries(found).filter(([key]) => keys.includes(key as Key))) as Pick<Result, Key>;
  const result = unlessDisabled(
    component,
    args,
    ({ lookUps: { [name]: last } }, known) =>
      isSameValue(last?.args, known) ? (last?.result as Pick<Result, Key>) : undefined,
    () => lookUp().apply(pick),
  );
  const { deployed, lookUps } = memories().get(component) ?? {};
  memories().set(component, { deployed, lookUps: { ...lookUps, [name]: { args, result } } });
  return result;
}

/** Advice on how to stop the rules of a component whose repository, role or account was not found. */
export function explainHowToStopRules(component: pulumi.Resource): string {
  return (
    "If it was deleted after this component was deployed, the component's rules are still live. To stop them, set " +
    `enabled: false, or remove the component and run \`pulumi up --refresh\`, or run \`${formatRevokeCommand(component)}\`.`
  );
}

function formatRevokeCommand(component: pulumi.Resource): string {
  const name = pulumi.resourceName(component);
  if (/^\w[\w.-]*$/.test(name)) return `pulumi-wif revoke ${name}`;
  return `pulumi-wif revoke -- '${name.replaceAll("'", "'\\''")}'`;
}

/** The outputs of a rule or an issuer, at either vendor. */
interface VendorOutputs extends Pick<Deployed, "issuerUrl" | "label" | "condition"> {
  issuer?: string;
  match?: Match;
  attributeMatchers?: Deployed["claims"];
}

async function fetchDeployed(component: pulumi.Resource): Promise<Deployed | undefined> {
  const previous = await fetchPreviousOutputs(component);
  if (Object.keys(previous).length === 0) return undefined;
  const children = await fetchDeployedChildren(component, true);
  const findOutputs = (pattern: RegExp): VendorOutputs | undefined =>
    children.find(({ type }) => pattern.test(type))?.outputs;
  const rule = findOutputs(/:FederationRule$/);
  if (!rule) return undefined;
  const issuer = findOutputs(/:(FederationIssuer|WorkloadIdentityProvider)$/);
  return {
    issuerUrl: rule.issuerUrl ?? issuer?.issuerUrl ?? issuer?.issuer,
    label: rule.label,
    claims: { sub: rule.match?.subjectPrefix, ...rule.match?.claims, ...rule.attributeMatchers },
    condition: rule.match?.condition ?? rule.condition,
    children,
    lookUps: (previous.lookUps ?? {}) as Deployed["lookUps"],
  };
}

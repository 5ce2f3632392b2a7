import * as pulumi from "@pulumi/pulumi";
import { getErrorMessage } from "../support/errors";
import { orPlaceholders } from "./mocks";
import { inspect } from "./workarounds/outputs";
import { fetchProviderSettings, getDependencies, waitForUrn } from "./workarounds/runtime";

/** A Pulumi provider's function. */
export type Invoke<Args, Result> = (args: Args, options: pulumi.InvokeOutputOptions) => pulumi.Output<Result>;

/**
 * Calls a provider's function once its parent's dependencies exist and its arguments have passed their checks. Called
 * earlier, the function would log a rejected argument with a stack trace.
 */
export function lookUp<Args extends object, Result>(
  invoke: Invoke<Args, Result>,
  args: Args,
  parent: pulumi.Resource,
): pulumi.Output<Result> {
  const options = { parent, dependsOn: getDependencies(parent) };
  // The function gets the outputs, not their values, so that it still waits for the resources behind them.
  return pulumi.all([waitForUrn(parent), ...Object.values(args)]).apply(() => invoke(args, options));
}

/**
 * While a preview does not know a value, takes it from `fallback`, which gets the resources that the value comes from.
 * Providers hide outputs during any edit, and the engine would show all that depends on them as changed or replaced.
 */
export function orInPreview<T>(
  value: pulumi.Output<T>,
  fallback: (sources: pulumi.Resource[]) => pulumi.Output<T> | undefined,
): pulumi.Output<T> {
  if (!pulumi.runtime.isDryRun()) return value;
  const unknownSources = inspect(value).then(({ known, sources }) => (known ? undefined : sources));
  return pulumi.output(unknownSources).apply((sources) => {
    const found = sources && fallback(sources);
    // Reviews name an unknown value after the resources that it depends on.
    return found ? after(found, ...sources) : value;
  });
}

/** Some settings of an explicit Pulumi provider, as text. The result may hold secrets that are not marked as such. */
export function readProviderSettings(provider: pulumi.ProviderResource, keys: string[]): pulumi.Output<Settings> {
  const pick = (all: object): pulumi.Output<Settings> =>
    pulumi.output(Object.fromEntries(Object.entries(all).filter(([key]) => keys.includes(key))) as Settings);
  const registered = (): pulumi.Output<Settings> => pulumi.output(fetchProviderSettings(provider).then(pick));
  return keys.some((key) => key in provider) ? orInPreview(pick(provider), registered) : registered();
}

export type Settings = Record<string, string | undefined>;

/** A value that makes whatever uses it wait for these resources, yet stays known while they change. */
export function after<T>(value: pulumi.Output<T>, ...resources: (pulumi.Resource | undefined)[]): pulumi.Output<T> {
  return pulumi.all(resources.map((resource) => resource?.urn)).apply(() => value);
}

interface LookUpFallbacks<Result> {
  /** Gets the Pulumi provider's error message, and rejects with one that names the component and the fix. */
  explain(failure: string): pulumi.Input<unknown>;
  /** The result under mocks that leave it out. */
  placeholders(): pulumi.Input<Partial<Result>>;
}

/** `lookUp` for an object that may not exist. Pulumi would print the provider's error with a stack trace and no owner. */
export function tryLookUp<Args extends object, Result extends object>(
  invoke: Invoke<Args, Result>,
  args: Args,
  parent: pulumi.Resource,
  { explain, placeholders }: LookUpFallbacks<Result>,
): pulumi.Output<Result> {
  const invokeOrExplain: typeof invoke = (...call) =>
    pulumi.recover(invoke(...call), (error) => explain(getErrorMessage(error).replace(/\s+/g, " ").trim()) as never);
  // A provider whose configuration is still unknown in a preview returns an empty result.
  const isEmpty = (result: Result): boolean => pulumi.runtime.isDryRun() && Object.keys(result ?? {}).length === 0;
  return orPlaceholders(lookUp(invokeOrExplain, args, parent), placeholders).apply((result) =>
    isEmpty(result) ? (pulumi.unknown as Result) : result,
  );
}

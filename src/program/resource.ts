import * as pulumi from "@pulumi/pulumi";
import { unlessEmpty } from "../support/values";
import { host } from "./host";
import { findRejections, toRestrictions } from "./restrictions";
import { fetchDeployedOutputs } from "./workarounds/deployed";
import { getStub } from "./workarounds/dynamic-provider";
import { shortenTraces } from "./workarounds/errors";
import { locateSecrets } from "./workarounds/outputs";
import { isMocked } from "./workarounds/runtime";

/** The same members, each of which may be an output. */
export type Inputs<T> = { [K in keyof T]: pulumi.Input<Exclude<T[K], undefined>> };

/** Names a resource type, and the outputs that it has. */
export interface ResourceType {
  vendor: string;
  name: string;
  outputs: readonly string[];
  /** The arguments that grant more when they are left out. */
  restrictions?: readonly string[];
}

const Base: typeof pulumi.dynamic.Resource = host.Resource;

/** A resource whose lifecycle runs in `pulumi-wif/provider`. */
export abstract class ManagedResource extends Base {
  /** The organization that holds the object. */
  declare readonly organizationId: pulumi.Output<string>;

  /** `written` must be the user's own object, because a copy would lose what is inherited. `overrides` are added to it. */
  protected constructor(
    type: ResourceType,
    name: string,
    written: object,
    options: pulumi.CustomResourceOptions = {},
    overrides: object = {},
  ) {
    host.requireProvider();
    // The engine cannot import a dynamic resource, so `create` adopts it.
    const { import: adopted, ...opts } = options;
    const args = { ...written, ...overrides };
    const secrets = locateSecrets(args);
    const rejections = findRejections(written ?? {}, toRestrictions(type.restrictions), opts);
    // The summary repeats arguments. The engine keeps it secret only if an input of its name is.
    const summary = type.outputs.includes("summary")
      ? secrets.__secrets?.then((keys) => keys && pulumi.secret(""))
      : undefined;
    const isPreview = pulumi.runtime.isDryRun() || undefined;
    const inputs = {
      ...args,
      requiredArguments: undefined,
      summary,
      _summary: isPreview && summary,
      __isPreview: isPreview,
      __deployed: createHint(() => fetchDeployedOutputs(`${type.vendor}:${type.name}`, name, opts.parent)),
      __logicalName: name,
      __import: adopted,
      __rejections: Array.isArray(rejections) ? unlessEmpty(rejections) : rejections.then(unlessEmpty),
      ...secrets,
    };
    // The SDK spends much of a preview on each key, even an undefined one, so only outputs get such keys.
    const props = Object.fromEntries([
      ...["organizationId", ...type.outputs].map((key) => [key, undefined]),
      ...Object.entries(inputs).filter(([, value]) => value !== undefined),
    ]);
    const traces = shortenTraces();
    try {
      super(getStub(`${type.vendor}:${type.name}`), name, props, opts, type.vendor, type.name);
    } catch (error) {
      throw traces.extendStack(error);
    } finally {
      traces.restore();
    }
  }
}

/**
 * An explicit Pulumi provider for the objects at Anthropic and OpenAI. Pass it in `providers` when default providers are
 * disabled, or with `envVarMappings` to use another organization's credentials. Adding it replaces nothing. It
 * takes no arguments, because credentials come from the environment and never enter configuration or state.
 * @example
 * const providers = [new Provider("wif")];
 * new OidcFederation("job", { issuerUrl: "https://id.example.com", subject: "job", anthropic: {} }, { providers });
 */
export class Provider extends pulumi.ProviderResource {
  constructor(name: string, _args?: Record<string, never>, opts?: pulumi.ResourceOptions) {
    // The package that the engine assigns to every dynamic resource.
    super("pulumi-nodejs", name, {}, opts);
  }
}

/**
 * A hidden input that tells the provider, during `up`, what the engine does not. It adds no dependency, and never reaches
 * the state. It may repeat secrets.
 */
export function createHint(
  fetch: () => Promise<object | undefined>,
): Promise<pulumi.Output<string> | undefined> | undefined {
  if (pulumi.runtime.isDryRun() || isMocked()) return undefined;
  return fetch().then((value) => value && pulumi.secret(JSON.stringify({ ...value, __provider: undefined })));
}

/**
 * A rule names its issuer by ID, and a preview sends no request. If that ID is an output of an issuer in the same
 * program, the issuer's URL is known anyway, and the preview can judge the match by it.
 */
export const issuerUrlsById = new WeakMap<object, pulumi.Output<string>>();

/** For a vendor whose resources can be tied to one organization. */
export interface OrganizationArgs {
  /**
   * The organization that the deployer's credentials must belong to. Any other credential is rejected before the first
   * write. Setting it replaces nothing, and it cannot change once the resource exists.
   * @default the organization of the stack's other resources, or of the credentials in a new stack
   * @example "3f6c1a52-8b0e-4d7a-9c41-2e5f7b9d0a63"
   */
  organizationId?: pulumi.Input<string>;
}

/** What a rule of any vendor tells the guardrails and its reviewers. */
export interface RuleContextArgs {
  /**
   * Accept a match that allows more than one workload, repository or namespace. Replaces nothing.
   * @default false
   */
  allowBroadMatch?: pulumi.Input<boolean>;
  /**
   * What to call the workload in `summary` and in reviews. It grants nothing, is never sent, and replaces nothing.
   * @default none
   * @example "the nightly report"
   */
  label?: pulumi.Input<string>;
  /**
   * For a component that looks up IDs by the name in `label`: the claims that hold those IDs, each with the argument
   * that sets the ID explicitly. If such a claim changes while `label` does not, the preview fails, because the name
   * may have a new owner. Replaces nothing.
   * @default none
   * @example { repository_id: "repositoryId" }
   */
  lookedUpClaims?: pulumi.Input<Record<string, string>>;
}

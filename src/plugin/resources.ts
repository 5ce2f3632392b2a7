// Passes the engine's requests about custom resources to the lifecycle, in the form that a dynamic provider gets them.
// A plugin gets secrets wrapped, and must wrap them again in its results, or they enter state as text.

import { isDeepStrictEqual } from "node:util";
import * as pulumi from "@pulumi/pulumi";
import type { Hints, Props } from "../lifecycle/state";
import { findVanishingRestrictions, type Rejections, toRestrictions } from "../program/restrictions";
import { unwrapSecrets } from "../program/workarounds/outputs";
import { exportStack, UNREADABLE_STATE } from "../program/workarounds/stack-export";
import { createProvider } from "../provider";
import { parseUrn } from "../support/names";
import { isRecord } from "../validation/values";
import { VENDORS, type VendorKey } from "../vendors";
import type { PluginSession } from "./session";

type Lifecycle = Required<Pick<pulumi.provider.Provider, "check" | "diff" | "create" | "read" | "update" | "delete">>;

export function createLifecycle(session: PluginSession): Lifecycle {
  const call = createProvider((text) => session.warnings.push(text));
  return {
    async check(urn, olds: Props, { __deployed, __ruleChange, ...news }: Props, __seed?: string) {
      // A component's children bring this hint, and their name. Any other resource without inputs is new or replaced.
      if (!news.__logicalName && Object.keys(olds).length === 0) __deployed = await findDeployed(session, urn);
      // These never reach the state, so their being secret says nothing about the arguments.
      const hints = toPlainProps({ __deployed, __ruleChange, __seed });
      const { inputs, failures } = await call(parseType(urn), "check", toPlainProps(olds), {
        ...toNewInputs(urn, news),
        ...hints,
        __rejections: await findRejections(urn, news),
        __importedByEngine: session.readIds.get(urn),
      });
      return { inputs: rewrap(inputs, news), failures };
    },

    async diff(id, urn, state: Props, news: Props) {
      const diff = await call(parseType(urn), "diff", id, toPlainProps(state), toNewInputs(urn, news));
      // Without a change the engine keeps the outputs. The lifecycle sees which arguments are secret, but not which members.
      return { ...diff, changes: diff.changes || exposesSecret(state, news) };
    },

    async create(urn, news: Props) {
      const { id, outs } = await call(parseType(urn), "create", toNewInputs(urn, news)).catch(rewrapPartialState(news));
      return { id, outs: rewrap(outs, news) };
    },

    async read(id, urn, state: Props = {}) {
      // Every state has an organization. Without state, the engine is importing.
      const found = await (state.organizationId === undefined
        ? call(parseType(urn), "import", id)
        : call(parseType(urn), "read", id, toPlainProps(state)));
      if (state.organizationId === undefined) session.readIds.set(urn, found.id);
      const [props, inputs] = [found.props, found.inputs].map(
        (values) => values && rewrap({ __logicalName: parseUrn(urn).name, ...values }, state),
      );
      return { id: found.id, props, inputs };
    },

    async update(id, urn, state: Props, news: Props) {
      // The state after a failed update holds old and new values.
      const onFailure = rewrapPartialState(state, news);
      const { outs } = await call(parseType(urn), "update", id, toPlainProps(state), toNewInputs(urn, news)).catch(
        onFailure,
      );
      return { outs: rewrap(outs, news) };
    },

    delete: (id, urn, state: Props) => call(parseType(urn), "delete", id, toPlainProps(state)),
  };
}

/** The resource's outputs in the stack's state, as JSON, apart from those that are encrypted. */
async function findDeployed(session: PluginSession, urn: string): Promise<string | undefined> {
  const { project, stack } = parseUrn(urn);
  session.exported ??= exportStack(project, stack).then((all) => all ?? void session.warnings.push(UNREADABLE_STATE));
  const { id: __id, outputs } = (await session.exported)?.find((resource) => resource.urn === urn) ?? {};
  return (
    outputs && JSON.stringify({ __id, ...outputs }, (key, value) => (key && holdsSecret(value) ? undefined : value))
  );
}

/** "anthropic:FederationRule" */
function parseType(urn: string): string {
  return parseUrn(urn).type.replace(/^wif:/, "");
}

/** A component passes its rejections to its children. A resource that the program declares has none yet. */
function findRejections(urn: string, news: Props): Rejections {
  const args: Props & Hints = toPlainProps(news);
  if (args.__rejections) return args.__rejections;
  const [key, name] = parseType(urn).split(":");
  const isRule = name === "FederationRule" && !parseUrn(urn).types.includes("wif:index:OidcFederation");
  const restrictions = toRestrictions(isRule ? VENDORS[key as VendorKey].restrictions.rule : []);
  return findVanishingRestrictions(args, restrictions);
}

/** New inputs, with the hidden inputs that a Node program adds itself. */
function toNewInputs(urn: string, news: Props): Props {
  const secrets = listSecretKeys(news).filter((key) => !key.endsWith("summary"));
  return {
    ...toPlainProps(news),
    requiredArguments: undefined,
    __logicalName: parseUrn(urn).name,
    __secrets: secrets.length > 0 ? secrets : undefined,
  };
}

/** Without secret wrappers, and without the stub that a resource brings from a Node program. */
function toPlainProps({ __provider: _, ...props }: Props): Props {
  return unwrapSecrets(props) as Props;
}

/** An error with `properties` tells the engine to keep them in state. */
function rewrapPartialState(...sources: Props[]): (error: { properties?: Props }) => never {
  return (error) => {
    throw Object.assign(error, error.properties && { properties: rewrap(error.properties, ...sources) });
  };
}

const { isRpcSecret, specialSecretSig, specialSigKey } = pulumi.runtime;

/** The properties that are or hold a secret. */
function listSecretKeys(props: Record<string, unknown>): string[] {
  return Object.keys(props).filter((key) => holdsSecret(props[key]));
}

/** Marks as secret in `result` what is secret in any of `sources`, and the summary, which repeats the arguments. */
function rewrap(result: Props, ...sources: Props[]): Props {
  const members = Object.entries(result).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    members.map(([key, value]) => {
      if (key.endsWith("summary") && sources.some(holdsSecret)) return [key, secret(value)];
      return [key, sources.reduce((marked, source) => copySecrecy(marked, source[key]), value)];
    }),
  );
}

/** Whether `state` has something in plain text that is secret in `inputs`. */
function exposesSecret(state: Props, inputs: Props): boolean {
  return !isDeepStrictEqual(rewrap(state, inputs), state);
}

/** Keeps the other members of an object readable in a preview, unless the secret may have moved to one of them. */
function copySecrecy(value: unknown, source: unknown): unknown {
  if (!holdsSecret(source) || isRpcSecret(value)) return value;
  if (!isRecord(value) || !isRecord(source) || isRpcSecret(source)) return secret(value);
  if (!listSecretKeys(source).every((key) => key in value)) return secret(value);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copySecrecy(member, source[key])]));
}

function holdsSecret(value: unknown): boolean {
  return typeof value === "object" && value !== null && (isRpcSecret(value) || Object.values(value).some(holdsSecret));
}

function secret(value: unknown): unknown {
  return isRpcSecret(value) ? value : { [specialSigKey]: specialSecretSig, value };
}

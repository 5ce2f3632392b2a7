// Passes the engine's requests about custom resources to the lifecycle, in the form that a dynamic provider gets them.

import type * as pulumi from "@pulumi/pulumi";
import type { Props } from "../lifecycle/state";
import { call } from "../provider";
import { parseUrn } from "../support/urn";
import { exposesSecret, rewrap, unwrap, wrappedKeys } from "./secrets";

type Lifecycle = Required<Pick<pulumi.provider.Provider, "check" | "diff" | "create" | "read" | "update" | "delete">>;

export const resources: Lifecycle = {
  async check(urn, olds: Props, news: Props) {
    const { inputs, failures } = await call(typeOf(urn), "check", bare(olds), wanted(urn, news));
    return { inputs: rewrap(inputs, news), failures };
  },

  async diff(id, urn, state: Props, news: Props) {
    const diff = await call(typeOf(urn), "diff", id, bare(state), wanted(urn, news));
    // Without a change the engine keeps the outputs. The lifecycle sees which arguments are secret, but not which members.
    return { ...diff, changes: diff.changes || exposesSecret(state, news) };
  },

  async create(urn, news: Props) {
    const { id, outs } = await call(typeOf(urn), "create", wanted(urn, news)).catch(rewrapPartialState(news));
    return { id, outs: rewrap(outs, news) };
  },

  async read(id, urn, state: Props = {}) {
    // Every state has an organization. Without state, the engine is importing.
    const found = await (state.organizationId === undefined
      ? call(typeOf(urn), "import", id)
      : call(typeOf(urn), "read", id, bare(state)));
    const [props, inputs] = [found.props, found.inputs].map(
      (values) => values && rewrap({ __logicalName: parseUrn(urn).name, ...values }, state),
    );
    return { id: found.id, props, inputs };
  },

  async update(id, urn, state: Props, news: Props) {
    // The state after a failed update holds old and new values.
    const onFailure = rewrapPartialState(state, news);
    const { outs } = await call(typeOf(urn), "update", id, bare(state), wanted(urn, news)).catch(onFailure);
    return { outs: rewrap(outs, news) };
  },

  delete: (id, urn, state: Props) => call(typeOf(urn), "delete", id, bare(state)),
};

/** "anthropic:FederationRule" */
function typeOf(urn: string): string {
  return parseUrn(urn).type.replace(/^wif:/, "");
}

/** New inputs, with the marks that a Node program adds itself. */
function wanted(urn: string, news: Props): Props {
  const secrets = wrappedKeys(news).filter((key) => key !== "summary");
  return { ...bare(news), __logicalName: parseUrn(urn).name, __secrets: secrets.length > 0 ? secrets : undefined };
}

/** Without secret wrappers, and without the stub that a resource brings from a Node program. */
function bare({ __provider: _, ...props }: Props): Props {
  return unwrap(props) as Props;
}

/** An error with `properties` tells the engine to keep them in state. */
function rewrapPartialState(...sources: Props[]): (error: { properties?: Props }) => never {
  return (error) => {
    throw Object.assign(error, error.properties && { properties: rewrap(error.properties, ...sources) });
  };
}

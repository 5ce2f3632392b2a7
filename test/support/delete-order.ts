import { expect } from "vitest";
import type { Stack } from "../sandbox/engine/stack.ts";

/**
 * Reads from the state that each component's rules would be deleted before its other children, whether the component is
 * removed or the stack destroyed. The engine starts with the longest chain of dependencies, parents and providers.
 */
export function expectRulesDeletedFirst(stack: Stack): void {
  const all = stack.resources();
  const byUrn = new Map(all.map((resource) => [resource.urn, resource]));
  const isInside = (resource, component) =>
    resource !== undefined && (resource === component || isInside(byUrn.get(resource.parent), component));
  const components = all.filter(({ type }) => /^wif:index:(?!Oidc)\w+Federation$/.test(type));
  expect(components).not.toEqual([]);

  for (const component of components) {
    const children = all.filter((resource) => isInside(resource, component));
    for (const deleted of [children, all]) {
      // A state lists each resource after those that it depends on.
      const layers = new Map<string, number>();
      for (const { urn, parent, provider = "", dependencies = [] } of deleted) {
        const below = [parent, provider.replace(/::[^:]*$/, ""), ...dependencies];
        layers.set(urn, 1 + Math.max(0, ...below.map((other) => layers.get(other) ?? 0)));
      }
      const rules = children.filter(({ type }) => type.endsWith(":FederationRule"));
      const lastRule = Math.min(...rules.map(({ urn }) => layers.get(urn)));
      const tooEarly = children.filter(
        ({ urn, type, custom }) => custom && !/^(pulumi-nodejs|wif):/.test(type) && layers.get(urn) >= lastRule,
      );
      expect(tooEarly.map(({ urn }) => urn)).toEqual([]);
    }
  }
}

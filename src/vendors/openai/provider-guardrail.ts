// An identity provider is updated before its rules are checked again, which would be too late for their guardrails.

import { listAll } from "../../http/paging";
import { type BroadMatch, findBroadMatch } from "../../issuers/guardrails";
import { UserError } from "../../support/errors";
import { isSameIssuer, type Transformations, toMatch } from "./attributes";
import { type ProviderWire, transformationsOf } from "./provider-api";
import { createRulePager } from "./rule-wire";

/**
 * Rejects a new issuer or new expressions that would make a narrow rule broad, whichever stack has the rule. A disabled
 * rule counts too, because enabling it is no edit of its match.
 */
export async function keepRulesNarrow(provider: ProviderWire, issuer: string, desired: Transformations): Promise<void> {
  const { id, audience } = provider;
  const remote = transformationsOf(provider);
  const moves = !isSameIssuer(issuer, provider.issuer);
  if (!moves && Object.entries(desired).every(([name, expression]) => remote[name] === expression)) return;

  for (const { id: ruleId, attribute_matchers: attributeMatchers } of await listAll(createRulePager(id))) {
    // A component's rule names its issuer, and allows no token of another until the rule itself is updated.
    const { iss } = attributeMatchers;
    const pinned = typeof iss === "string" && !iss.endsWith("*") ? iss : undefined;
    const breadthOn = (issuerUrl: string, attributeTransformations: Transformations): BroadMatch | undefined =>
      findBroadMatch(toMatch({ audience, attributeMatchers, attributeTransformations }), pinned ?? issuerUrl);
    const breadth = breadthOn(issuer, desired);
    if (!breadth || breadthOn(provider.issuer, remote)) continue;
    const [cause, step, use] = moves
      ? [`the issuer ${issuer}`, "declare a new identity provider for that issuer", "moves to"]
      : ["the new attributeTransformations", "use a new attribute name for the expression", "matches"];
    throw new UserError(
      `Identity provider ${id} was not changed. With ${cause}, the match of rule ${ruleId} ` +
        `${breadth.problem}. If that is intended, ${step}, and set allowBroadMatch: true on the rule that ${use} it.`,
    );
  }
}

// Edits of an identity provider that do not take away what they seem to.

import { formatList } from "../../issuers/wording";
import { hasUnknown, isSameValue } from "../../support/values";
import { isSameIssuer } from "./attributes";
import type { ProviderValues } from "./provider-handler";

export function warnings(desired: ProviderValues, deployed: ProviderValues | undefined): string[] {
  if (!deployed || hasUnknown(desired.shared)) return [];
  if (!desired.shared) return deployed.shared ? [] : redefinedAttributes(desired, deployed);
  return isSameIssuer(desired.issuer, deployed.issuer) ? unrevoked(desired, deployed) : [];
}

/** A shared identity provider keeps whatever a program stops asking for. */
function unrevoked(desired: ProviderValues, deployed: ProviderValues): string[] {
  const { jwks, discoveryUrl, attributeTransformations = {} } = desired;
  const keys = hasUnknown(jwks)
    ? []
    : (deployed.jwks?.keys ?? []).filter((key) => !jwks?.keys.some((kept) => isSameValue(kept, key)));
  const attributes = hasUnknown(attributeTransformations)
    ? []
    : Object.keys(deployed.attributeTransformations ?? {}).filter((name) => !(name in attributeTransformations));
  const dropped = [
    ...keys.map(({ kid }) => `the key ${JSON.stringify(kid)}`),
    ...(deployed.discoveryUrl && !discoveryUrl ? [`the discovery URL ${deployed.discoveryUrl}`] : []),
    ...attributes.map((name) => `the attribute ${name}`),
  ];
  if (dropped.length === 0) return [];
  return [
    `Removing ${formatList(dropped, "and")} from the program revokes nothing, because the OpenAI identity provider is ` +
      "shared. To revoke, edit the identity provider in the stack that manages it, or in OpenAI's dashboard under " +
      "Organization settings > Security > Workload Identity Provider.",
  ];
}

/** Unlike a condition's attribute, one that the user names can change its meaning, and a lost write can undo that. */
function redefinedAttributes(desired: ProviderValues, deployed: ProviderValues): string[] {
  const { attributeTransformations: now = {} } = desired;
  if (hasUnknown(now)) return [];
  const names = Object.entries(deployed.attributeTransformations ?? {})
    .filter(([name, expression]) => name in now && now[name] !== expression)
    .map(([name]) => name);
  if (names.length === 0) return [];
  return [
    `This edit redefines ${formatList(names, "and")}. If another stack writes a rule's condition to this identity ` +
      "provider at the same moment, the earlier expression can come back. In that case run `pulumi up --refresh` " +
      "afterwards, or use a new attribute name for a new expression.",
  ];
}

// The Admin API's documented constraints. Resources and components check the same ones, under their argument names.
// See https://developers.openai.com/api/docs/guides/workload-identity-federation

import { hasUnknown } from "../../support/values";
import { findConditionError, parseCondition, returnsBoolean } from "../../trust/condition";
import { findNonstandardFunction } from "../../trust/limits";
import * as oidc from "../../validation/oidc";
import {
  atMost,
  type Check,
  type Constraint,
  isRecord,
  listOf,
  mapOf,
  matching,
  notEmpty,
  optional,
  record,
  shape,
  text,
} from "../../validation/values";
import { CONDITION, DERIVED, translate } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";

const MAX_EXPRESSION = 4096;

/** Never repeats a key that was pasted in place of an ID. Only a project's prefix is documented. */
function createIdCheck(pattern: RegExp, reason: string): Check {
  return (value, path) =>
    typeof value === "string" && value.startsWith("sk-")
      ? [{ path, reason: "is an API key, not an ID. Pass the ID, and rotate that key." }]
      : text(matching(pattern, reason))(value, path);
}

export const projectId: Check = createIdCheck(/^proj_[\w-]+$/, "is not a project ID. Pass one that starts with proj_.");
export const objectId: Check = createIdCheck(/^[\w-]+$/, "is not an ID. Copy the ID from OpenAI's dashboard.");
export const name: Check = optional(text(notEmpty, oidc.unpadded));

export const scopes: Check = listOf(
  text(
    matching(/^\w+(\.\w+)+$/, 'is not a scope. Pass one scope in each item, such as "api.model.request".'),
    (scope) =>
      /^api\.(management|organization|audit_logs)\./.test(scope) &&
      "is a scope of the Admin API, which federated tokens cannot call. Remove it.",
  ),
);

export const discoveryUrl: Check = text(
  oidc.fetchable,
  (url) => /[?#]/.test(url) && "has a query or a fragment, which OpenAI rejects. Remove it.",
);

export const keys: Check = (value, path) => {
  const problems = oidc.publicKeys(value, path);
  if (problems.length > 0 || !Array.isArray(value)) return problems;
  const ids: unknown[] = value.map((key) => key.kid);
  const twice = ids.find((kid, index) => !hasUnknown(kid) && kid !== undefined && ids.indexOf(kid) < index);
  return twice ? [{ path, reason: `has two keys with the kid ${JSON.stringify(twice)}. Keep one.` }] : [];
};

/** A key set pasted as text may hold private keys, so it is not repeated. */
export const jwks: Check = (value, path) =>
  isRecord(value) || hasUnknown(value)
    ? shape({ keys })(value, path)
    : [{ path, reason: "is not an object. Pass the key set as { keys: [...] }." }];

/** OpenAI may store an expression that it cannot run, and then denies every token. */
const standard: Constraint<string> = (source) => {
  const unknown = findNonstandardFunction(parseCondition(source));
  return (
    unknown && `calls ${unknown}(), but OpenAI has only CEL's standard functions. Rewrite it without that function.`
  );
};

export const condition: Check = (value, path) => {
  const problems = oidc.condition(value, path);
  if (problems.length > 0) return problems;
  return text(
    standard,
    (source) =>
      !returnsBoolean(source) &&
      "may evaluate to a string, and OpenAI would take the string 'true' for true. " +
        "Compare it, as in claims.flag == true.",
    (source) => {
      const excess = [...translate(source)].length - MAX_EXPRESSION;
      return excess > 0 && `is ${excess} characters too long for OpenAI, where claims is called assertion. Shorten it.`;
    },
  )(value, path);
};

const attribute: Check = text(
  atMost(256),
  matching(/^openai\.\S+$/, `is not a derived attribute's name. Start it with "${DERIVED}".`),
  (name) => name.startsWith(CONDITION) && "is reserved for a rule's condition. Choose another name.",
);

const expression: Check = text(notEmpty, atMost(MAX_EXPRESSION), standard, (source) => {
  // `dyn` accepts a value of any type, so only the variables are judged.
  const failure = !parseCondition(source) || findConditionError(`dyn(${translate(source)}\n)`);
  return failure && "is not valid CEL over the variable assertion. Write it like assertion.sub.";
});

export const transformations: Check = record((value, path) =>
  Object.keys(value).length > MAX_TRANSFORMATIONS
    ? [{ path, reason: `has ${Object.keys(value).length} entries. OpenAI allows ${MAX_TRANSFORMATIONS}.` }]
    : mapOf(attribute, expression)(value, path),
);

const pattern: Check = text(
  (value) =>
    /^\*$|\*./s.test(value) && "has a * that OpenAI does not support. Use one, at the end and after a prefix, or none.",
);

export const matchers: Check = mapOf(
  (key, path) => (String(key).startsWith(DERIVED) ? attribute : text(notEmpty))(key, path),
  (value, path) => {
    if (typeof value === "boolean" || Number.isFinite(value)) return [];
    return Array.isArray(value)
      ? [{ path, value, reason: "is a list, which a matcher cannot hold. Test the claim in condition instead." }]
      : pattern(value, path);
  },
);

// Keeps rules' conditions in their identity provider's list of transformations.
//
// OpenAI can only replace that list as a whole, with no version check, so one stack can undo another's write. An
// attribute is therefore named after a hash of its expression, and never changes its meaning. A lost write can remove
// an attribute, which denies tokens, or bring back one that no rule matches, which allows nothing.

import { hasStatus, isInDoubt } from "../../http/errors";
import { pauseMs, sleep } from "../../http/timing";
import { CONDITION, type Transformations } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";
import {
  editProvider,
  getCurrentProvider,
  getTransformations,
  type ProviderWire,
  queueEdit,
  throwNoProvider,
} from "./provider-api";
import type { RuleValues } from "./rule-schema";
import { conditionToWire, listRules, type RuleWire } from "./rule-wire";
import type { OpenAISession } from "./session";

/**
 * Writes a rule after its condition is on the identity provider. `ruleId` names a rule that exists already.
 * Call `restoreCondition` afterwards.
 */
export async function withCondition<T>(
  session: OpenAISession,
  rule: RuleValues,
  write: () => Promise<T>,
  ruleId?: string,
): Promise<T> {
  const { providerId } = rule;
  const [attribute] = Object.keys(conditionToWire(rule));
  if (!attribute) return write();
  const { pinned } = session.getMemory(providerId);
  const pin = { attribute };
  pinned.add(pin);
  try {
    await queueEdit(session, providerId, async () => {
      const lastSeen = await getCurrentProvider(session, providerId);
      if (!lastSeen || !hasCondition(lastSeen, rule)) await addCondition(session, rule, ruleId);
    });
    return await write().catch(async (error: unknown) => {
      // Another stack may have removed the attribute in between.
      if (hasStatus(error, 400, 422) && (await restoreCondition(session, rule, ruleId)).wasMissing) return write();
      throw error;
    });
  } catch (error) {
    if (isInDoubt(error)) throw error;
    pinned.delete(pin);
    // The first error matters more than an unused attribute.
    await removeUnused(session, providerId, [attribute]).catch(() => undefined);
    throw error;
  }
}

/** Reads the identity provider again, and adds the rule's condition if another stack has removed it. */
export function restoreCondition(
  session: OpenAISession,
  rule: RuleValues,
  ruleId?: string,
): Promise<{ provider: ProviderWire; wasMissing: boolean }> {
  return queueEdit(session, rule.providerId, () => addCondition(session, rule, ruleId));
}

/** Removes the attributes that a rule has stopped matching, unless another rule matches them. */
export async function releaseConditions(
  session: OpenAISession,
  providerId: string,
  ruleId: string,
  attributes: string[],
): Promise<void> {
  for (const attribute of attributes) session.getMemory(providerId).released.add(`${ruleId} ${attribute}`);
  await removeUnused(session, providerId, attributes);
}

/**
 * Drops as many unused conditions as it takes to stay within OpenAI's limit, oldest first. The last resort is the
 * previous condition of the rule `ruleId`, which then denies tokens until it is written.
 */
export async function trimToLimit(
  session: OpenAISession,
  providerId: string,
  all: Transformations,
  ruleId?: string,
): Promise<Transformations> {
  const excess = Object.keys(all).length - MAX_TRANSFORMATIONS;
  if (excess <= 0) return all;
  const rules = await listRules(session, providerId);
  const conditions = Object.keys(all).filter((name) => name.startsWith(CONDITION));
  const spare = [rules, rules.filter(({ id }) => id !== ruleId)].flatMap((users) =>
    conditions.filter((name) => !isUsed(session, providerId, name, users)),
  );
  return without(all, [...new Set(spare)].slice(0, excess));
}

async function addCondition(
  session: OpenAISession,
  rule: RuleValues,
  ruleId: string | undefined,
): Promise<{ provider: ProviderWire; wasMissing: boolean }> {
  const { providerId } = rule;
  const edit = await editProvider(session, providerId, (remote) =>
    trimToLimit(session, providerId, { ...remote, ...conditionToWire(rule) }, ruleId),
  );
  return edit ? { provider: edit.after, wasMissing: !hasCondition(edit.before, rule) } : throwNoProvider(providerId);
}

async function removeUnused(session: OpenAISession, providerId: string, attributes: string[]): Promise<void> {
  const edit = await queueEdit(session, providerId, async () => {
    const lastSeen = await getCurrentProvider(session, providerId);
    const present = attributes.filter((name) => lastSeen && name in getTransformations(lastSeen));
    if (present.length === 0) return undefined;
    const rules = await listRules(session, providerId);
    const unused = present.filter((name) => !isUsed(session, providerId, name, rules));
    return unused.length > 0 ? editProvider(session, providerId, (remote) => without(remote, unused)) : undefined;
  });
  if (!edit) return;
  const removed = without(getTransformations(edit.before), Object.keys(getTransformations(edit.after)));
  if (Object.keys(removed).length > 0) await undoIfUsed(session, providerId, removed);
}

/**
 * Another stack may have started to use an attribute while this one removed it. Each side looks again after its write,
 * so whichever wrote last restores the attribute.
 */
async function undoIfUsed(session: OpenAISession, providerId: string, removed: Transformations): Promise<void> {
  // Lists can lag a write by about a second.
  await sleep(2 * pauseMs(), "for other stacks' rules to show");
  const rules = await listRules(session, providerId);
  const used = Object.entries(removed).filter(([name]) => isUsed(session, providerId, name, rules));
  if (used.length === 0) return;
  const restore = (remote: Transformations): Promise<Transformations> =>
    trimToLimit(session, providerId, { ...Object.fromEntries(used), ...remote });
  await queueEdit(session, providerId, () => editProvider(session, providerId, restore));
}

function isUsed(session: OpenAISession, providerId: string, attribute: string, rules: RuleWire[]): boolean {
  const { pinned, released } = session.getMemory(providerId);
  return (
    [...pinned].some((pin) => pin.attribute === attribute) ||
    rules.some(({ id, attribute_matchers }) => attribute in attribute_matchers && !released.has(`${id} ${attribute}`))
  );
}

function hasCondition(provider: ProviderWire, rule: RuleValues): boolean {
  const remote = getTransformations(provider);
  return Object.entries(conditionToWire(rule)).every(([name, expression]) => remote[name] === expression);
}

function without(all: Transformations, names: string[]): Transformations {
  return Object.fromEntries(Object.entries(all).filter(([name]) => !names.includes(name)));
}

// Keeps rules' conditions in their identity provider's list of transformations.
//
// OpenAI can only replace that list as a whole, with no version check, so one stack can undo another's write. An
// attribute is therefore named after a hash of its expression, and never changes its meaning. A lost write can remove
// an attribute, which denies tokens, or bring back one that no rule matches, which allows nothing.

import { ApiError, hasStatus } from "../../http/errors";
import { pauseMs, sleep } from "../../http/timing";
import { CONDITION, type Transformations } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";
import {
  currentProvider,
  editProvider,
  inTurn,
  noProvider,
  type ProviderWire,
  transformationsOf,
} from "./provider-api";
import type { RuleValues } from "./rule-schema";
import { conditionToWire, type RuleWire, rulesOn } from "./rule-wire";

/** Lists lag writes, so a run remembers which attributes its rules have started to match, and have stopped matching. */
const pins = new Set<{ providerId: string; attribute: string }>();
const released = new Set<string>();

/**
 * Writes a rule after its condition is on the identity provider. `ruleId` names a rule that exists already.
 * Call `restoreCondition` afterwards.
 */
export async function withCondition<T>(rule: RuleValues, write: () => Promise<T>, ruleId?: string): Promise<T> {
  const { providerId } = rule;
  const [attribute] = Object.keys(conditionToWire(rule));
  if (!attribute) return write();
  const pin = { providerId, attribute };
  pins.add(pin);
  try {
    await inTurn(providerId, async () => {
      const lastSeen = await currentProvider(providerId, () => true);
      if (!lastSeen || !holdsCondition(lastSeen, rule)) await addCondition(rule, ruleId);
    });
    return await write().catch(async (error: unknown) => {
      // Another stack may have removed the attribute in between.
      if (hasStatus(error, 400, 422) && (await restoreCondition(rule, ruleId)).wasMissing) return write();
      throw error;
    });
  } catch (error) {
    if (error instanceof ApiError && error.inDoubt) throw error;
    pins.delete(pin);
    // The first error matters more than an unused attribute.
    await removeUnused(providerId, [attribute]).catch(() => undefined);
    throw error;
  }
}

/** Reads the identity provider again, and adds the rule's condition if another stack has removed it. */
export function restoreCondition(
  rule: RuleValues,
  ruleId?: string,
): Promise<{ provider: ProviderWire; wasMissing: boolean }> {
  return inTurn(rule.providerId, () => addCondition(rule, ruleId));
}

/** Removes the attributes that a rule has stopped matching, unless another rule matches them. */
export async function releaseConditions(providerId: string, ruleId: string, attributes: string[]): Promise<void> {
  for (const attribute of attributes) released.add(`${ruleId} ${attribute}`);
  await removeUnused(providerId, attributes);
}

/**
 * Drops as many unused conditions as it takes to stay within OpenAI's limit, oldest first. The last resort is the
 * previous condition of the rule `ruleId`, which then denies tokens until it is written.
 */
export async function withinLimit(providerId: string, all: Transformations, ruleId?: string): Promise<Transformations> {
  const excess = Object.keys(all).length - MAX_TRANSFORMATIONS;
  if (excess <= 0) return all;
  const rules = await rulesOn(providerId);
  const conditions = Object.keys(all).filter((name) => name.startsWith(CONDITION));
  const spare = [rules, rules.filter(({ id }) => id !== ruleId)].flatMap((users) =>
    conditions.filter((name) => !isUsed(providerId, name, users)),
  );
  return without(all, [...new Set(spare)].slice(0, excess));
}

async function addCondition(
  rule: RuleValues,
  ruleId: string | undefined,
): Promise<{ provider: ProviderWire; wasMissing: boolean }> {
  const { providerId } = rule;
  const edit = await editProvider(providerId, (remote) =>
    withinLimit(providerId, { ...remote, ...conditionToWire(rule) }, ruleId),
  );
  return edit ? { provider: edit.after, wasMissing: !holdsCondition(edit.before, rule) } : noProvider(providerId);
}

async function removeUnused(providerId: string, attributes: string[]): Promise<void> {
  const edit = await inTurn(providerId, async () => {
    const lastSeen = await currentProvider(providerId, () => true);
    const present = attributes.filter((name) => lastSeen && name in transformationsOf(lastSeen));
    if (present.length === 0) return undefined;
    const rules = await rulesOn(providerId);
    const unused = present.filter((name) => !isUsed(providerId, name, rules));
    return unused.length > 0 ? editProvider(providerId, (remote) => without(remote, unused)) : undefined;
  });
  if (!edit) return;
  const removed = without(transformationsOf(edit.before), Object.keys(transformationsOf(edit.after)));
  if (Object.keys(removed).length > 0) await undoIfUsed(providerId, removed);
}

/**
 * Another stack may have started to use an attribute while this one removed it. Each side looks again after its write,
 * so whichever wrote last restores the attribute.
 */
async function undoIfUsed(providerId: string, removed: Transformations): Promise<void> {
  // Lists can lag a write by about a second.
  await sleep(2 * pauseMs());
  const rules = await rulesOn(providerId);
  const used = Object.entries(removed).filter(([name]) => isUsed(providerId, name, rules));
  if (used.length === 0) return;
  const restore = (remote: Transformations): Promise<Transformations> =>
    withinLimit(providerId, { ...Object.fromEntries(used), ...remote });
  await inTurn(providerId, () => editProvider(providerId, restore));
}

function isUsed(providerId: string, attribute: string, rules: RuleWire[]): boolean {
  return (
    [...pins].some((pin) => pin.providerId === providerId && pin.attribute === attribute) ||
    rules.some(({ id, attribute_matchers }) => attribute in attribute_matchers && !released.has(`${id} ${attribute}`))
  );
}

function holdsCondition(provider: ProviderWire, rule: RuleValues): boolean {
  const remote = transformationsOf(provider);
  return Object.entries(conditionToWire(rule)).every(([name, expression]) => remote[name] === expression);
}

function without(all: Transformations, names: string[]): Transformations {
  return Object.fromEntries(Object.entries(all).filter(([name]) => !names.includes(name)));
}

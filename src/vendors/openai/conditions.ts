// Keeps rules' conditions in their identity provider's list of transformations.
//
// OpenAI can only replace that list as a whole, with no version check, so one stack can undo another's write. An
// attribute is therefore named after a hash of its expression, and never changes its meaning. A lost write can remove
// an attribute, which denies tokens, or bring back one that no rule matches, which allows nothing.

import { hasStatus, isInDoubt } from "../../http/errors";
import { pauseMs, sleep } from "../../http/timing";
import { CONDITION, getConditionAttribute, type Transformations, translate } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";
import {
  type Edit,
  getTransformations,
  type ProviderApi,
  type ProviderWire,
  type RuleWire,
  throwNoProvider,
} from "./provider-api";

/**
 * Writes a rule after its condition is on the identity provider. `ruleId` names a rule that exists already.
 * Call `restoreCondition` afterwards.
 */
export async function withCondition<T>(
  provider: ProviderApi,
  condition: string | undefined,
  write: () => Promise<T>,
  ruleId?: string,
): Promise<T> {
  if (!condition) return write();
  const pin = { attribute: getConditionAttribute(condition) };
  provider.pinned.add(pin);
  try {
    await provider.queueEdit(async () => {
      const lastSeen = await provider.getCurrent();
      if (!lastSeen || !hasCondition(lastSeen, condition)) await addCondition(provider, condition, ruleId);
    });
    return await write().catch(async (error: unknown) => {
      // Another stack may have removed the attribute in between.
      const edit = hasStatus(error, 400, 422) && (await restoreCondition(provider, condition, ruleId));
      if (edit && !hasCondition(edit.before, condition)) return write();
      throw error;
    });
  } catch (error) {
    if (isInDoubt(error)) throw error;
    provider.pinned.delete(pin);
    // The first error matters more than an unused attribute.
    await removeUnused(provider, [pin.attribute]).catch(() => undefined);
    throw error;
  }
}

/** Reads the identity provider again, and adds the condition if another stack has removed it. */
export function restoreCondition(provider: ProviderApi, condition: string, ruleId?: string): Promise<Edit> {
  return provider.queueEdit(() => addCondition(provider, condition, ruleId));
}

/** Removes the attributes that a rule has stopped matching, unless another rule matches them. */
export async function releaseConditions(provider: ProviderApi, ruleId: string, attributes: string[]): Promise<void> {
  for (const attribute of attributes) provider.released.add(`${ruleId} ${attribute}`);
  await removeUnused(provider, attributes);
}

/**
 * Drops as many unused conditions as it takes to stay within OpenAI's limit, oldest first. The last resort is the
 * previous condition of the rule `ruleId`, which then denies tokens until it is written.
 */
export async function trimToLimit(
  provider: ProviderApi,
  all: Transformations,
  ruleId?: string,
): Promise<Transformations> {
  const excess = Object.keys(all).length - MAX_TRANSFORMATIONS;
  if (excess <= 0) return all;
  const rules = await provider.listRules();
  const conditions = Object.keys(all).filter((name) => name.startsWith(CONDITION));
  const spare = [rules, rules.filter(({ id }) => id !== ruleId)].flatMap((users) =>
    conditions.filter((name) => !isUsed(provider, name, users)),
  );
  return omitAttributes(all, [...new Set(spare)].slice(0, excess));
}

async function addCondition(provider: ProviderApi, condition: string, ruleId?: string): Promise<Edit> {
  const added = { [getConditionAttribute(condition)]: translate(condition) };
  const edit = await provider.edit((remote) => trimToLimit(provider, { ...remote, ...added }, ruleId));
  return edit ?? throwNoProvider(provider.id);
}

async function removeUnused(provider: ProviderApi, attributes: string[]): Promise<void> {
  const edit = await provider.queueEdit(async () => {
    const lastSeen = await provider.getCurrent();
    const present = attributes.filter((name) => lastSeen && name in getTransformations(lastSeen));
    if (present.length === 0) return undefined;
    const rules = await provider.listRules();
    const unused = present.filter((name) => !isUsed(provider, name, rules));
    return unused.length > 0 ? provider.edit((remote) => omitAttributes(remote, unused)) : undefined;
  });
  if (!edit) return;
  const removed = omitAttributes(getTransformations(edit.before), Object.keys(getTransformations(edit.after)));
  if (Object.keys(removed).length > 0) await undoIfUsed(provider, removed);
}

/**
 * Another stack may have started to use an attribute while this one removed it. Each side looks again after its write,
 * so whichever wrote last restores the attribute.
 */
async function undoIfUsed(provider: ProviderApi, removed: Transformations): Promise<void> {
  // Lists can lag a write by about a second.
  await sleep(2 * pauseMs(), "for other stacks' rules to show");
  const rules = await provider.listRules();
  const used = Object.entries(removed).filter(([name]) => isUsed(provider, name, rules));
  if (used.length === 0) return;
  await provider.queueEdit(() =>
    provider.edit((remote) => trimToLimit(provider, { ...Object.fromEntries(used), ...remote })),
  );
}

function isUsed({ pinned, released }: ProviderApi, attribute: string, rules: RuleWire[]): boolean {
  return (
    [...pinned].some((pin) => pin.attribute === attribute) ||
    rules.some(({ id, attribute_matchers }) => attribute in attribute_matchers && !released.has(`${id} ${attribute}`))
  );
}

function hasCondition(provider: ProviderWire, condition: string): boolean {
  return getTransformations(provider)[getConditionAttribute(condition)] === translate(condition);
}

function omitAttributes(all: Transformations, names: string[]): Transformations {
  return Object.fromEntries(Object.entries(all).filter(([name]) => !names.includes(name)));
}

// Validates and completes a resource's inputs. It sends no request and needs no credential.

import { fingerprint, uniqueName } from "../support/names";
import { hasUnknown, isSameValue, toEncodable, UNKNOWN } from "../support/values";
import { conceal, formatProblem, type Problem, shape } from "../validation/values";
import { recordForcedReplacement } from "./replace";
import type { Session } from "./session";
import { registerSharer } from "./shared";
import {
  type AnyHandler,
  findChangedFields,
  type Hints,
  isShared,
  isUnrecorded,
  listFields,
  listSecrets,
  needsReplacement,
  type Props,
  pickBookkeeping,
  upgradeState,
} from "./state";

export interface CheckResult {
  inputs: Props;
  failures: { property: string; reason: string }[];
}

export function check(session: Session, handler: AnyHandler, olds: Props, news: Props & Hints): CheckResult {
  // After a rename, the object is imported under the new name, and then the old resource is deleted.
  const importId = news.__import ?? news.__importedByEngine;
  if (importId) session.imported.add(`${handler.noun} ${importId}`);
  handler.onCheck?.(session, news);
  const fields = listFields(handler);
  const args = Object.fromEntries(
    Object.entries(news).filter(([key]) => !key.startsWith("__") && !["summary", "_summary"].includes(key)),
  );
  const invalid = shape(Object.fromEntries(fields.map(([key, field]) => [key, field.check])))(args, "");
  if (invalid.length > 0) return toFailure(news, invalid);

  const desired: Props = { ...pickBookkeeping(news), __autoName: undefined };
  for (const [key, field] of fields) {
    const value = args[key] ?? field.default;
    desired[key] =
      value !== undefined && value !== UNKNOWN && field.normalize ? field.normalize(value as object) : value;
  }
  if ("name" in handler.fields && desired.name === undefined && !isShared(handler, desired)) {
    // An imported object keeps the name it has.
    desired.__autoName = olds.__autoName ?? (news.__import ? "" : createName(news));
    desired.name = desired.__autoName || undefined;
  }
  const deployed = fields.some(([key]) => key in olds) ? upgradeState(handler, olds) : undefined;
  if (!deployed && news.__deployed) recordForcedReplacement(session, handler, JSON.parse(news.__deployed), desired);
  Object.assign(desired, handler.complete?.(desired, deployed));

  // Nothing may stand in the way of disabling a rule.
  const vanishing = news.__rejections ?? [];
  const isAccepted = deployed && (desired.enabled === false || !editsAnyField(handler, deployed, desired));
  if (vanishing.length > 0 && !isAccepted) return toFailure(news, vanishing);

  const problems = [...(handler.check?.(desired, deployed) ?? []), ...checkImport(handler, olds, desired)];
  if (problems.length > 0) return toFailure(news, problems, olds);

  const unsafe = handler.guardrails?.check(desired) ?? [];
  if (unsafe.length > 0 && (!deployed || editsGuardedField(handler, deployed, desired))) return toFailure(news, unsafe);
  for (const problem of [...vanishing, ...unsafe]) {
    const text = formatSafely(desired, problem);
    session.warn(desired, `${text} It stays deployed, but an edit that leaves this problem will be rejected.`);
  }
  const conflicts = registerSharer(session, handler, desired, deployed);
  if (conflicts.length > 0) return toFailure(news, conflicts);
  for (const message of handler.warnings?.(desired, deployed, news) ?? []) session.warn(desired, message, deployed);
  return {
    inputs: toEncodable({ ...desired, ...predictOutputs(session, handler, desired, deployed, news) }),
    failures: [],
  };
}

// `up --plan` checks each resource again, and fails unless every input is as in the preview, or was unknown there.
// Inputs that start with an underscore are exempt.
// https://github.com/pulumi/pulumi/blob/master/pkg/resource/deploy/plan.go

function createName({ __logicalName = "", __seed, __isPreview }: Props & Hints): string {
  if (__seed) return uniqueName(__logicalName, fingerprint(__seed).slice(0, 8));
  return __isPreview ? UNKNOWN : uniqueName(__logicalName);
}

function predictOutputs(
  session: Session,
  handler: AnyHandler,
  desired: Props,
  deployed: Props | undefined,
  hints: Hints,
): Props {
  const predicted = Object.entries(handler.predictOutputs?.(session, desired, deployed) ?? {});
  // What a preview cannot predict, `up` may learn from a request.
  const unpredicted = hints.__isPreview || hasUnknown(desired) ? UNKNOWN : undefined;
  const { folded, isProvisional } = handler.summarize?.(desired) ?? {};
  return {
    ...Object.fromEntries(predicted.map(([key, value]) => [key, value ?? unpredicted])),
    ...(isProvisional ? { summary: UNKNOWN, _summary: folded } : { summary: folded }),
  };
}

/** A replacement would import the same object that it is about to remove. */
function checkImport(handler: AnyHandler, olds: Props, desired: Props): Problem[] {
  if (!desired.__import) return [];
  if (isShared(handler, desired)) {
    const reason = `makes this the owner of the ${handler.noun}, which its arguments say it only uses. Remove the option.`;
    return [{ path: "import", value: desired.__import, reason }];
  }
  if (olds.__import !== desired.__import) return [];
  const reason = `replaces the ${handler.noun}. Remove the import option first.`;
  return findChangedFields(handler, desired, olds)
    .filter((key) => !isSameValue(desired[key], olds[key]) && !hasUnknown(desired[key]))
    .filter((key) => needsReplacement(handler, key, olds, desired))
    .map((key) => ({ path: key, value: desired[key], reason }));
}

/** A value that the preview does not know yet is compared during `up`. */
function editsGuardedField(handler: AnyHandler, deployed: Props, desired: Props): boolean {
  return (handler.guardrails?.fields ?? []).some(
    (key) =>
      !hasUnknown(desired[key]) && !isUnrecorded(handler, key, deployed) && !isSameValue(desired[key], deployed[key]),
  );
}

function editsAnyField(handler: AnyHandler, deployed: Props, desired: Props): boolean {
  return listFields(handler).some(
    ([key, { causesNoDiff, same }]) =>
      !causesNoDiff &&
      !hasUnknown(desired[key]) &&
      !isSameValue(desired[key], deployed[key]) &&
      !same?.(desired[key], deployed),
  );
}

function formatSafely(props: Props, problem: Problem): string {
  const [property = ""] = problem.path.split(/[.[ ]/);
  return formatProblem(problem, props.__secrets?.includes(property));
}

function toFailure(news: Props, problems: Problem[], olds: Props = {}): CheckResult {
  const failures = problems.map((problem) => ({
    // The engine prints the value of a named property, which may be a private key.
    property: "",
    reason: conceal(formatSafely(news, problem), [listSecrets(news), listSecrets(olds)]).replaceAll(
      UNKNOWN,
      "[unknown]",
    ),
  }));
  return { inputs: news, failures };
}

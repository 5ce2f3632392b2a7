// Check and diff: all that a preview does. Neither sends a request or needs a credential.

import { uniqueName } from "../support/names";
import { hasUnknown, isSameValue, toEncodable, UNKNOWN } from "../support/values";
import { conceal, formatProblem, type Problem, shape } from "../validation/values";
import { fold } from "./fold";
import { noteImport, notePredecessor } from "./intent";
import { contradictsRecord, lookUpRecord, takeoverProblems } from "./look-ups";
import { noteOrganization } from "./organization";
import {
  type AnyHandler,
  alertsOn,
  findChangedFields,
  inputMarks,
  isShared,
  listFields,
  type Props,
  remoteIn,
  secretsOf,
} from "./state";
import { warn, warnIfShared } from "./warnings";

export interface CheckResult {
  inputs: Props;
  failures: { property: string; reason: string }[];
}

export interface Diff {
  changes: boolean;
  replaces: string[];
  deleteBeforeReplace: boolean;
}

export function check(handler: AnyHandler, olds: Props, news: Props): CheckResult {
  if (news.__import) noteImport(handler, news.__import);
  const fields = listFields(handler);
  const args = Object.fromEntries(Object.entries(news).filter(([key]) => !key.startsWith("__") && key !== "summary"));
  const invalid = shape(Object.fromEntries(fields.map(([key, field]) => [key, field.check])))(args, "");
  if (invalid.length > 0) return failed(news, invalid);

  const desired: Props = { ...inputMarks(news), __autoName: undefined, __lookUp: lookUpRecord(olds, news) };
  for (const [key, field] of fields) {
    const value = args[key] ?? field.default;
    desired[key] =
      value !== undefined && value !== UNKNOWN && field.normalize ? field.normalize(value as object) : value;
  }
  if ("name" in handler.fields && desired.name === undefined && !isShared(handler, desired)) {
    // An imported object keeps the name it has.
    desired.__autoName = olds.__autoName ?? (news.__import ? "" : uniqueName(news.__logicalName ?? ""));
    desired.name = desired.__autoName || undefined;
  }
  Object.assign(desired, handler.complete?.(desired));

  const deployed = fields.some(([key]) => key in olds) ? olds : undefined;
  const problems = [...(handler.check?.(desired, deployed) ?? []), ...importProblems(handler, olds, desired)];
  problems.push(...takeoverProblems(deployed, news));
  if (problems.length > 0) return failed(news, problems, olds);

  const unsafe = handler.guardrails?.problems(desired) ?? [];
  if (unsafe.length > 0 && (!deployed || editsGuardedField(handler, deployed, desired))) return failed(news, unsafe);
  for (const problem of unsafe) {
    warn(
      desired,
      `${worded(desired, problem)} It stays deployed, but an edit that leaves this problem will be rejected.`,
    );
  }
  for (const message of handler.warnings?.(desired, deployed) ?? []) warn(desired, message, deployed);
  const summary = handler.summarize && fold(handler.summarize(desired));
  return { inputs: toEncodable({ ...desired, ...handler.knownOutputs?.(desired, deployed), summary }), failures: [] };
}

export function diff(handler: AnyHandler, id: string, state: Props, desired: Props): Diff {
  noteOrganization(handler, state, desired);
  handler.noteState?.(state);
  const replaces = replacements(handler, id, state, desired);
  if (replaces.length === 0) warnIfShared(handler, id, state, desired);
  const changed = isShared(handler, desired)
    ? hasUnknown({ ...desired, organizationId: undefined }) ||
      handler.sharing?.objection(desired, remoteIn(id, state)) !== undefined
    : findChangedFields(handler, desired, state).length > 0 || alertsOn(handler, state).length > 0;
  const changedLocally =
    contradictsRecord(state, desired) ||
    listFields(handler).some(
      ([key, { local, causesNoDiff }]) => local && !causesNoDiff && !isSameValue(state[key], desired[key]),
    );
  // Without a change the engine keeps the outputs as they are, in plain text too.
  const newSecret = desired.__secrets?.some((key) => isNewlySecret(handler, state, desired, key)) ?? false;
  const sameName =
    desired.__autoName === undefined && desired.name !== undefined && [state.name, UNKNOWN].includes(desired.name);
  const inTheWay = sameName || state.__attemptedAt !== undefined || (handler.collides?.(state, desired) ?? false);
  const deleteBeforeReplace = replaces.length > 0 && inTheWay && !desired.__import && !isShared(handler, state);
  if (deleteBeforeReplace && sameName) notePredecessor(handler, state);
  return {
    changes: replaces.length > 0 || changed || changedLocally || newSecret || state.__unfinished === true,
    replaces,
    deleteBeforeReplace,
  };
}

/** Whether the state has, in plain text, a part of this argument that is now secret. */
function isNewlySecret(handler: AnyHandler, state: Props, desired: Props, key: string): boolean {
  if (!state.__secrets?.includes(key)) return !isNewToState(handler, key, state);
  const pathsIn = ({ __secretMembers = [] }: Props): string[][] => {
    const members = __secretMembers.filter(([first]) => first === key);
    return members.length > 0 ? members : [[key]];
  };
  const hidden = pathsIn(state);
  return pathsIn(desired).some((path) => !hidden.some((start) => start.every((part, index) => part === path[index])));
}

function replacements(handler: AnyHandler, id: string, state: Props, desired: Props): string[] {
  if (state.__attemptedAt !== undefined || (desired.__import && desired.__import !== id)) return ["id"];
  if (handler.sharing && isShared(handler, desired)) return handler.sharing.elsewhere(desired, remoteIn(id, state));
  // Owning an object that was shared needs an `import`. Without one, the create that follows says so.
  if (isShared(handler, state) && !desired.__import) return ["id"];
  return findChangedFields(handler, desired, state).filter((key) => replacedBy(handler, key, state, desired));
}

function replacedBy(handler: AnyHandler, key: string, remote: Props, desired: Props): boolean {
  const replaces = handler.fields[key]?.replaces;
  return replaces === true || (replaces?.(remote, desired) ?? false);
}

/** A replacement would import the same object that it is about to remove. */
function importProblems(handler: AnyHandler, olds: Props, desired: Props): Problem[] {
  if (!desired.__import) return [];
  if (isShared(handler, desired)) {
    return [
      {
        path: "import",
        value: desired.__import,
        reason: `makes this the owner of the ${handler.noun}, which its arguments say it only uses. Remove the option.`,
      },
    ];
  }
  if (olds.__import !== desired.__import) return [];
  return findChangedFields(handler, desired, olds)
    .filter(
      (key) =>
        !isSameValue(desired[key], olds[key]) && !hasUnknown(desired[key]) && replacedBy(handler, key, olds, desired),
    )
    .map((key) => ({
      path: key,
      value: desired[key],
      reason: `replaces the ${handler.noun}. Remove the import option first.`,
    }));
}

/** A value that the preview does not know yet is compared during `up`. */
function editsGuardedField(handler: AnyHandler, deployed: Props, desired: Props): boolean {
  return (handler.guardrails?.fields ?? []).some(
    (key) =>
      !hasUnknown(desired[key]) && !isNewToState(handler, key, deployed) && !isSameValue(desired[key], deployed[key]),
  );
}

/** An earlier release did not record this field. */
function isNewToState(handler: AnyHandler, key: string, props: Props): boolean {
  return (key === "__lookUp" || handler.fields[key]?.causesNoDiff === true) && props[key] === undefined;
}

function worded(props: Props, problem: Problem): string {
  const [property = ""] = problem.path.split(/[.[ ]/);
  return formatProblem(problem, props.__secrets?.includes(property));
}

function failed(news: Props, problems: Problem[], olds: Props = {}): CheckResult {
  const failures = problems.map((problem) => ({
    // The engine prints the value of a named property, which may be a private key.
    property: "",
    reason: conceal(worded(news, problem), [secretsOf(news), secretsOf(olds)]).replaceAll(UNKNOWN, "[unknown]"),
  }));
  return { inputs: news, failures };
}

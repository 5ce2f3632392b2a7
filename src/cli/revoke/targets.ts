// Finds the rules that the names on the command line mean.

import { UserError } from "../../support/errors";
import { uniqueName } from "../../support/names";
import type { Entry } from "../../vendors/view";
import type { Organization } from "../organizations";
import { formatStack, listDeclared, type Owner, parseManagedBy, parseOwner, type State } from "../state";
import { escapeControlCharacters, formatQuoted } from "../text";

export interface Candidate {
  /** The live rule, or else the state's copy of one that the vendor did not list. */
  entry: Entry;
  /** Absent if neither a state nor the rule's description says where it is declared. */
  owner?: Owner;
  /** The rule in a state that was passed. */
  deployed?: Entry;
}

export interface Scope {
  states: State[];
  /** "prod" or "app/prod" */
  stack?: string;
}

/** Default descriptions hold this much of a component's name. */
const MAX_NAME = 200;
const MAX_LISTED = 30;

export function listCandidates(organizations: Organization[], states: State[]): Candidate[] {
  const byId = new Map<string, Candidate>();
  for (const { entry } of organizations.flatMap(({ rules }) => rules))
    byId.set(entry.id, { entry, owner: parseManagedBy(entry.values.description) });
  for (const deployed of listDeclared(states)) {
    if (deployed.type !== "rule" || deployed.values.__attemptedAt !== undefined) continue;
    const entry = byId.get(deployed.id)?.entry ?? deployed;
    byId.set(deployed.id, { entry, deployed, owner: parseOwner(deployed.urn) });
  }
  return [...byId.values()];
}

/** Throws unless each name is a rule's ID or means the rules of one stack. */
export function selectTargets(names: string[], candidates: Candidate[], scope: Scope): Candidate[] {
  const targets = names.flatMap((name) => {
    const byId = candidates.filter(({ entry }) => entry.id === name);
    if (byId.length > 0) return byId;

    const named = candidates.filter((candidate) => hasName(candidate, name));
    const matches = named.filter((candidate) => isInScope(candidate, scope));
    // Nothing says that two rules without an owner are in one stack.
    const stacks = new Set(matches.map(({ owner, entry }) => (owner ? `${owner.project}/${owner.stack}` : entry.id)));
    if (stacks.size === 1) return matches;
    if (stacks.size > 1) {
      throw new UserError(
        `${formatQuoted(name)} may mean rules of several stacks. Pass --stack, --state or the rules' IDs:\n` +
          formatCandidates(matches),
      );
    }
    const others = named.length > 0 ? named : candidates;
    throw new UserError(
      `No rule was found for ${formatQuoted(name)}. Pass the name of a component, or the ID of a rule.` +
        (others.length > 0 ? ` The candidates are:\n${formatCandidates(others)}` : ""),
    );
  });
  return [...new Set(targets)];
}

/** A rule with a custom description still has an automatic name that starts with its component's. */
export function hasName({ entry, owner }: Candidate, name: string): boolean {
  if (owner) return [name, name.slice(0, MAX_NAME)].includes(owner.resource);
  const [, suffix] = /-([\da-f]{8})$/.exec(entry.values.name ?? "") ?? [];
  return entry.values.name === name || (suffix !== undefined && entry.values.name === uniqueName(name, suffix));
}

/** A state lists its rules. Without one, a rule that has no owner may be in any stack. */
function isInScope({ owner }: Candidate, { states, stack }: Scope): boolean {
  if (!owner) return states.length === 0;
  const isInState = states.some((state) => state.stack === formatStack(owner));
  const isInStack = stack === undefined || [owner.stack, `${owner.project}/${owner.stack}`].includes(stack);
  return (states.length === 0 || isInState) && isInStack;
}

/** "Anthropic rule fdrl_01AbCd (ci in app/prod)" */
export function formatRule({ entry, owner }: Candidate): string {
  const origin = owner
    ? `${owner.resource} in ${owner.project}/${owner.stack}`
    : `${entry.values.name ?? "unnamed"}, stack not known`;
  return escapeControlCharacters(`${entry.vendor.name} rule ${entry.id} (${origin})`);
}

function formatCandidates(candidates: Candidate[]): string {
  const lines = candidates.slice(0, MAX_LISTED).map((candidate) => `  ${formatRule(candidate)}`);
  const more = candidates.length - lines.length;
  return [...lines, ...(more > 0 ? [`  and ${more} more, which \`pulumi-wif access\` lists`] : [])].join("\n");
}

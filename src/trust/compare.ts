// Decides who gains and who loses access between two matches, by subtracting one's alternatives from the other's.

import type { Pattern } from "./cel";
import { type Clause, covers } from "./clauses";

/** What one claim may be: one of `among` and none of `except`. Without `among` it may also be absent. */
export interface Range {
  among?: Pattern[];
  except: Pattern[];
}

/** Some of the tokens that `clause` allows. It is never empty, unless the clause's opaque parts make it so. */
export interface TokenSet {
  clause: Clause;
  ranges: ReadonlyMap<string, Range>;
  /** The other side allows these tokens only if this CEL holds too. */
  unless: string[];
}

/** The tokens that one side allows and the other does not. If it has no set and no doubt, there are none. */
export interface Difference {
  sets: TokenSet[];
  /** There may be others: the sides rest on different opaque CEL, or are too intricate to take apart. */
  doubt: boolean;
}

/** Each subtraction can split a set once per claim, so a hostile pair of conditions has to be cut short. */
const MAX_STEPS = 200_000;

const ANYTHING: Range = { except: [] };

/**
 * Claims are taken to be independent, and opaque parts to be related only if their text is equal. That can find a
 * difference where there is none, but never misses one.
 */
export function subtractClauses(ours: Clause[], theirs: Clause[]): Difference {
  const difference: Difference = { sets: [], doubt: false };
  let steps = 0;
  const subtractAll = (sets: TokenSet[], clauses: Clause[]): TokenSet[] =>
    clauses.reduce((left, clause) => {
      steps += left.length;
      return steps > MAX_STEPS ? left : left.flatMap((set) => subtract(set, clause));
    }, sets);

  for (const clause of ours) {
    const listAddedTests = ({ opaque }: Clause): string[] => opaque.filter((source) => !clause.opaque.includes(source));
    const conditional = theirs.filter((other) => listAddedTests(other).length > 0);
    const unconditional = theirs.filter((other) => listAddedTests(other).length === 0);
    const ranges = new Map([...clause.claims].map(([key, among]) => [key, { among, except: [] }]));
    const left = subtractAll([{ clause, ranges, unless: [] }], unconditional);
    const beyond = subtractAll(left, conditional);
    if (steps > MAX_STEPS) return { ...difference, doubt: true };
    difference.sets.push(...beyond);

    for (const other of conditional) {
      const overlap = left.find((set) => overlaps(set, other));
      if (!overlap) continue;
      // Dropping a test allows more tokens. Swapping it for another might do anything.
      const dropped = clause.opaque.every((source) => other.opaque.includes(source));
      if (dropped) difference.sets.push({ ...overlap, unless: listAddedTests(other) });
      else difference.doubt = true;
    }
  }
  return difference;
}

function overlaps({ ranges }: TokenSet, { claims }: Clause): boolean {
  return [...claims].every(([key, patterns]) => narrowRange(ranges.get(key) ?? ANYTHING, patterns));
}

/** Splits off, claim by claim, the part of the set that fails the clause at that claim. */
function subtract(set: TokenSet, clause: Clause): TokenSet[] {
  if (!overlaps(set, clause)) return [set];
  const pieces: TokenSet[] = [];
  const rest = new Map(set.ranges);
  for (const [key, patterns] of clause.claims) {
    const range = rest.get(key) ?? ANYTHING;
    const failing = normalizeRange({ ...range, except: [...range.except, ...patterns] });
    if (failing) pieces.push({ ...set, ranges: new Map(rest).set(key, failing) });
    rest.set(key, narrowRange(range, patterns) ?? range);
  }
  return pieces;
}

function narrowRange({ among, except }: Range, patterns: Pattern[]): Range | undefined {
  if (!among) return normalizeRange({ among: patterns, except });
  const common = among.flatMap((own) =>
    patterns.some((pattern) => covers(pattern, own)) ? [own] : patterns.filter((pattern) => covers(own, pattern)),
  );
  return normalizeRange({ among: common, except });
}

/** Returns nothing if no value is left. Longer patterns never use up a prefix, so it is enough to test them one by one. */
function normalizeRange({ among, except }: Range): Range | undefined {
  if (!among) return { except };
  const left = among.filter((own) => !except.some((pattern) => covers(pattern, own)));
  if (left.length === 0) return undefined;
  return { among: left, except: except.filter((pattern) => left.some((own) => covers(own, pattern))) };
}

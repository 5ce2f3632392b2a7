// Decides who gains and who loses access between two matches, by subtracting one's alternatives from the other's.

import type { Pattern } from "./cel";
import { type Clause, covers } from "./clauses";

/** What one claim may be: one of `among` and none of `except`. Without `among` it may also be absent. */
export interface Range {
  among?: Pattern[];
  except: Pattern[];
}

/** Some of the tokens that `clause` allows. It is never empty, unless the clause's opaque parts make it so. */
export interface Region {
  clause: Clause;
  ranges: ReadonlyMap<string, Range>;
  /** The other side allows these tokens only if this CEL holds too. */
  unless: string[];
}

/** The tokens that one side allows and the other does not. If it has no region and no doubt, there are none. */
export interface Difference {
  regions: Region[];
  /** There may be others: the sides rest on different opaque CEL, or are too intricate to take apart. */
  doubt: boolean;
}

/** Each subtraction can split a region once per claim, so a hostile pair of conditions has to be cut short. */
const MAX_STEPS = 200_000;

const ANYTHING: Range = { except: [] };

/**
 * Claims are taken to be independent, and opaque parts to be related only if their text is equal. That can find a
 * surplus where there is none, but never misses one.
 */
export function subtractClauses(ours: Clause[], theirs: Clause[]): Difference {
  const surplus: Difference = { regions: [], doubt: false };
  let steps = 0;
  const minus = (regions: Region[], clauses: Clause[]): Region[] =>
    clauses.reduce((left, clause) => {
      steps += left.length;
      return steps > MAX_STEPS ? left : left.flatMap((region) => subtract(region, clause));
    }, regions);

  for (const clause of ours) {
    const extra = (other: Clause): string[] => other.opaque.filter((source) => !clause.opaque.includes(source));
    const conditional = theirs.filter((other) => extra(other).length > 0);
    const ranges = new Map([...clause.claims].map(([key, among]) => [key, { among, except: [] }]));
    const left = minus(
      [{ clause, ranges, unless: [] }],
      theirs.filter((other) => extra(other).length === 0),
    );
    const beyond = minus(left, conditional);
    if (steps > MAX_STEPS) return { ...surplus, doubt: true };
    surplus.regions.push(...beyond);

    for (const other of conditional) {
      const overlap = left.find((region) => overlaps(region, other));
      if (!overlap) continue;
      // Dropping a test allows more tokens. Swapping it for another might do anything.
      const dropped = clause.opaque.every((source) => other.opaque.includes(source));
      if (dropped) surplus.regions.push({ ...overlap, unless: extra(other) });
      else surplus.doubt = true;
    }
  }
  return surplus;
}

function overlaps({ ranges }: Region, { claims }: Clause): boolean {
  return [...claims].every(([key, patterns]) => inside(ranges.get(key) ?? ANYTHING, patterns));
}

/** Splits off, claim by claim, the part of the region that fails the clause at that claim. */
function subtract(region: Region, clause: Clause): Region[] {
  if (!overlaps(region, clause)) return [region];
  const pieces: Region[] = [];
  const rest = new Map(region.ranges);
  for (const [key, patterns] of clause.claims) {
    const range = rest.get(key) ?? ANYTHING;
    const failing = tidy({ ...range, except: [...range.except, ...patterns] });
    if (failing) pieces.push({ ...region, ranges: new Map(rest).set(key, failing) });
    rest.set(key, inside(range, patterns) ?? range);
  }
  return pieces;
}

function inside({ among, except }: Range, patterns: Pattern[]): Range | undefined {
  if (!among) return tidy({ among: patterns, except });
  const common = among.flatMap((own) =>
    patterns.some((pattern) => covers(pattern, own)) ? [own] : patterns.filter((pattern) => covers(own, pattern)),
  );
  return tidy({ among: common, except });
}

/** Nothing if no value is left. Longer patterns never use up a prefix, so it is enough to test them one by one. */
function tidy({ among, except }: Range): Range | undefined {
  if (!among) return { except };
  const left = among.filter((own) => !except.some((pattern) => covers(pattern, own)));
  if (left.length === 0) return undefined;
  return { among: left, except: except.filter((pattern) => left.some((own) => covers(own, pattern))) };
}

// Builds CEL. Everything that comes from a user passes through `quote`, so it can only ever be data.
// https://github.com/google/cel-spec/blob/master/doc/langdef.md

/** A value that a claim must equal or, with `prefix`, start with. */
export interface Pattern {
  value: string;
  prefix: boolean;
}

/** Reads a final `*` as "starts with". */
export function parsePattern(text: string): Pattern {
  return text.endsWith("*") ? { value: text.slice(0, -1), prefix: true } : { value: text, prefix: false };
}

/** A CEL string literal. JSON's escapes are a subset of CEL's. */
export function quote(text: string): string {
  return JSON.stringify(text);
}

const RESERVED = new Set(
  `as break const continue else false for function if import in let loop namespace null package return true var void
   while`.split(/\s+/),
);

export function isIdentifier(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !RESERVED.has(name);
}

/** The expression that reads a top-level claim. */
export function claim(name: string): string {
  return isIdentifier(name) ? `claims.${name}` : `claims[${quote(name)}]`;
}

/** The claim fits one of the patterns. Their order and repeats do not change the result. */
export function matchPatterns(name: string, patterns: Pattern[]): string {
  const literals = (prefix: boolean): string[] =>
    [...new Set(patterns.filter((pattern) => pattern.prefix === prefix).map(({ value }) => quote(value)))].sort();
  const exact = literals(false);
  const equals = exact.length === 1 ? `${claim(name)} == ${exact[0]}` : `${claim(name)} in [${exact.join(", ")}]`;
  return anyOf([
    ...(exact.length > 0 ? [equals] : []),
    ...literals(true).map((literal) => `${claim(name)}.startsWith(${literal})`),
  ]);
}

export function anyOf(expressions: string[]): string {
  return expressions.length > 1 ? `(${expressions.join(" || ")})` : (expressions[0] ?? "false");
}

/** The expressions must come from this module, or be in parentheses. */
export function allOf(expressions: string[]): string {
  return expressions.join(" && ") || "true";
}

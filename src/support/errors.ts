/** A failure whose message is written for the user. */
export class UserError extends Error {}

export function getErrorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Replaces whatever looks like a JWT or an API key, also after a prefix such as "prod_". A key has at least
 * `minLength` characters after "sk-". One that starts with one of `keyPrefixes` is found inside a word too.
 */
export function redactTokens(text: string, replacement: string, minLength: number, keyPrefixes: string[] = []): string {
  const start = ["(?<![a-z\\d])sk-", ...keyPrefixes].join("|");
  return text.replace(
    new RegExp(`(?<![a-z\\d])eyJ[\\w-]+\\.[\\w.-]+|(${start})[\\w-]{${minLength},}`, "g"),
    replacement,
  );
}

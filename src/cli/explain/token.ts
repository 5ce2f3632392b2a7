// Finds the JWT, or its decoded claims, in whatever the user saved. No message here repeats any of it.

import { compactVerify, decodeJwt, decodeProtectedHeader, importJWK } from "jose";
import { PLATFORMS } from "../../issuers/origin";
import { formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import type { Claims } from "../../trust/evaluate";
import { isRecord } from "../../validation/values";
import { type Input, parseDocuments } from "../input";

type Json = Record<string, unknown>;

export interface Token {
  claims: Claims;
  /** Absent if only the claims were passed. */
  header?: Json;
  /** The token as it is sent. Absent if it was passed decoded. */
  jwt?: string;
  /** The result of `verifySignature`, for one issuer. */
  isSigned?: boolean;
}

export function parseToken(input: Input): Token {
  const { source } = input;
  const { objects, failure } = parseDocuments(input);
  const [decoded, another] = findDecodedTokens(objects);
  if (another) throw new UserError(`${source} holds the claims of several tokens. Explain them one at a time.`);
  if (decoded) return decoded;

  const paths = PLATFORMS.flatMap(({ tokens }) => tokens.jsonPaths ?? []);
  const wrapped = objects.flatMap((object) =>
    paths.map((path) => path.reduce<unknown>((part, name) => (isRecord(part) ? part[name] : undefined), object)),
  );
  const text = wrapped.find((item) => typeof item === "string") ?? input.text;
  const bare = text
    .trim()
    .replace(/^["']|["']$/g, "")
    .replace(/^(authorization:\s*)?bearer\s+/i, "");
  // A label, a variable's name or another column may come first, and a terminal may have wrapped the line.
  const start = bare.startsWith("{") ? 0 : Math.max(0, bare.search(/(?<=^|[\s="':])eyJ/));
  const jwt = bare.slice(start).replace(/\s+/g, "");
  if (jwt.startsWith("sk-"))
    throw new UserError(`${source} holds a vendor's key or access token. Pass the workload's identity token, a JWT.`);
  if (jwt.startsWith("{")) {
    if (failure) throw new UserError(`${source} ${failure}. Pass the whole JSON, or the token alone.`);
    const members = formatList([...new Set(paths.map((path) => path.join(".")))], "or");
    throw new UserError(
      `${source} holds neither a token's claims, such as iss and sub, nor a token in ${members}. The request for a token may have failed.`,
    );
  }
  if (!/^[\w-]+\.[\w-]+\.[\w-]*$/.test(jwt))
    throw new UserError(
      `${source} does not hold one JWT, which is three base64url parts joined by dots, or its claims as JSON.`,
    );
  try {
    return { header: decodeProtectedHeader(jwt), claims: decodeJwt(jwt), jwt };
  } catch {
    throw new UserError(`${source} holds a JWT whose header or claims are not JSON. It may have been cut short.`);
  }
}

/** Decoders print the claims alone, after the header, or beside it in one object. */
function findDecodedTokens(objects: Json[]): Token[] {
  const header = objects.flatMap((object) => [object, object.header]).find((part) => has(part, "alg"));
  return objects.flatMap((object) => {
    const claims = [object, object.payload, object.claims].find((part) => has(part, "iss", "sub"));
    return claims ? [{ claims, header }] : [];
  });
}

function has(value: unknown, ...anyOf: string[]): value is Json {
  return isRecord(value) && anyOf.some((name) => typeof value[name] === "string");
}

/** Whether the token's signature verifies with the issuer's key of the same ID. */
export async function verifySignature({ jwt, header }: Token, keys: Json[] = []): Promise<boolean> {
  const key = keys.find(({ kid }) => kid === header?.kid);
  if (!jwt || !key) return false;
  return importJWK(key, String(header?.alg))
    .then((publicKey) => compactVerify(jwt, publicKey))
    .then(
      () => true,
      () => false,
    );
}

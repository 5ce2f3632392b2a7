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
  /** Its signature is not as long as one of its algorithm, so someone removed it or cut it short. */
  lacksSignature?: boolean;
  /** The result of `verifySignature`, for one issuer. */
  isSigned?: boolean;
}

/** Where Azure DevOps, Vault and many other services return a token. */
const COMMON_PATHS = [["oidcToken"], ["token"], ["data", "token"]];

/** In bytes. An RSA signature is as long as its key, which is a multiple of 1,024 bits. */
const EC_SIGNATURE_SIZES: Record<string, number> = { ES256: 64, ES384: 96, ES512: 132 };

/** In characters, for an RSA key of 8,192 bits. */
const MAX_SIGNATURE_LENGTH = 1366;

export function parseToken(input: Input): Token {
  const { source } = input;
  const { objects, log, failure } = parseDocuments(input);
  const [decoded, another] = findDecodedTokens(objects);
  if (another) throw new UserError(`${source} holds the claims of several tokens. Explain them one at a time.`);
  if (decoded) return decoded;

  const paths = [...PLATFORMS.flatMap(({ tokens }) => tokens.jsonPaths ?? []), ...COMMON_PATHS];
  const wrapped = objects.flatMap((object) =>
    paths.map((path) => path.reduce<unknown>((part, name) => (isRecord(part) ? part[name] : undefined), object)),
  );
  const text = wrapped.find((item) => typeof item === "string") ?? log.join("\n");
  const [token, ...others] = findTokens(text);
  if (token && others.every(({ jwt }) => jwt === token.jwt)) return token;

  if (!token && /(^|[\s"'=])sk-[\w-]{8}/.test(text))
    throw new UserError(`${source} holds a vendor's key or access token. Pass the workload's identity token, a JWT.`);
  if (!token && failure) throw new UserError(`${failure} Pass the whole JSON, or the token alone.`);
  if (!token && objects.length > 0) {
    const members = formatList([...new Set(paths.map((path) => path.join(".")))], "or");
    throw new UserError(
      `${source} holds neither a token's claims, such as iss and sub, nor a token in ${members}. The request for a token may have failed.`,
    );
  }
  const hint = text.includes("***") ? " A CI log shows a token as ***." : "";
  throw new UserError(
    `${source} does not hold one JWT, which is three base64url parts joined by dots, or its claims as JSON.${hint}`,
  );
}

/** A label or another column may come before a token, and other lines after it. A terminal may have wrapped it. */
function findTokens(text: string): Token[] {
  const tokens: Token[] = [];
  const pattern = /(?<![\w.-])eyJ[\w.-]*(?:[ \t]*[\r\n]+[ \t]*[\w.-]+){0,1000}/g;
  for (let match = pattern.exec(text); match && tokens.length < 10; match = pattern.exec(text)) {
    let [jwt, best]: [string, Token?] = [""];
    for (const { 0: line, index } of match[0].matchAll(/\S+/g)) {
      jwt += line;
      if (best?.jwt && jwt.length > best.jwt.length + MAX_SIGNATURE_LENGTH) break;
      const token = decodeToken(jwt);
      // Only its length tells the rest of a signature from a word on the next line.
      if (!token || (best && token.lacksSignature)) continue;
      best = token;
      pattern.lastIndex = match.index + index + line.length;
    }
    if (best) tokens.push(best);
  }
  return tokens;
}

function decodeToken(jwt: string): Token | undefined {
  try {
    const [claims, header] = [decodeJwt(jwt), decodeProtectedHeader(jwt)];
    const { length } = Buffer.from(jwt.slice(jwt.lastIndexOf(".") + 1), "base64url");
    const size = EC_SIGNATURE_SIZES[String(header.alg)];
    return { header, claims, jwt, lacksSignature: size ? length !== size : length === 0 || length % 128 !== 0 };
  } catch {
    return undefined;
  }
}

/** Decoders print the claims alone, after the header, or beside it in one object. */
function findDecodedTokens(objects: Json[]): Token[] {
  const header = objects.flatMap((object) => [object, object.header]).find((part) => has(part, "alg"));
  return objects.flatMap((object) => {
    const claims = [object, object.payload, object.claims].find((part) => has(part, "iss", "sub"));
    return claims ? [{ claims: parseTimes(claims), header }] : [];
  });
}

/** Logs and decoders save times as text: the number itself, or a date. A date without a time zone is left alone. */
function parseTimes(claims: Json): Json {
  const times = ["iat", "exp", "nbf"].flatMap((name) => {
    const text = String(claims[name]).trim();
    const seconds = /^\d{4}-.*:\d\d.*(Z|[+-]\d\d:?\d\d)$/.test(text) ? Date.parse(text) / 1000 : Number(text);
    return seconds > 0 ? [[name, seconds]] : [];
  });
  return { ...claims, ...Object.fromEntries(times) };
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

// Finds the JWT, or its decoded claims, in whatever the user saved. No message here repeats any of it.

import { constants, createPublicKey, type JsonWebKey, verify } from "node:crypto";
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
}

export function tokenIn(input: Input): Token {
  const reject = (problem: string): never => {
    throw new UserError(`${input.source} ${problem}`);
  };
  const { objects, failure } = parseDocuments(input);
  const [decoded, another] = decodedIn(objects);
  if (another) reject("holds the claims of several tokens. Explain them one at a time.");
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
  if (jwt.startsWith("sk-")) reject("holds a vendor's key or access token. Pass the workload's identity token, a JWT.");
  if (jwt.startsWith("{")) {
    if (failure) reject(`${failure}. Pass the whole JSON, or the token alone.`);
    const members = formatList([...new Set(paths.map((path) => path.join(".")))], "or");
    reject(
      `holds neither a token's claims, such as iss and sub, nor a token in ${members}. The request for a token may have failed.`,
    );
  }
  if (!/^[\w-]+\.[\w-]+\.[\w-]*$/.test(jwt))
    reject("does not hold one JWT, which is three base64url parts joined by dots, or its claims as JSON.");

  const [header, claims] = jwt.split(".", 2).map(decode);
  if (!header || !claims) return reject("holds a JWT whose header or claims are not JSON. It may have been cut short.");
  return { header, claims, jwt };
}

/** Decoders print the claims alone, after the header, or beside it in one object. */
function decodedIn(objects: Json[]): Token[] {
  const header = objects.flatMap((object) => [object, object.header]).find((part) => has(part, "alg"));
  return objects.flatMap((object) => {
    const claims = [object, object.payload, object.claims].find((part) => has(part, "iss", "sub"));
    return claims ? [{ claims, header }] : [];
  });
}

function has(value: unknown, ...anyOf: string[]): value is Json {
  return isRecord(value) && anyOf.some((name) => typeof value[name] === "string");
}

function decode(part: string): Json | undefined {
  try {
    const parsed: unknown = JSON.parse(Buffer.from(part, "base64url").toString());
    return isRecord(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** Whether the token's signature verifies with this public key. */
export function isSignedBy(jwt: string, algorithm: string, jwk: Json): boolean {
  const [head, body, signature = ""] = jwt.split(".");
  const padding = algorithm.startsWith("PS") ? { padding: constants.RSA_PKCS1_PSS_PADDING } : {};
  try {
    const key = createPublicKey({ key: jwk as JsonWebKey, format: "jwk" });
    const options = { key, dsaEncoding: "ieee-p1363", ...padding } as const;
    return verify(
      `sha${algorithm.slice(2)}`,
      Buffer.from(`${head}.${body}`),
      options,
      Buffer.from(signature, "base64url"),
    );
  } catch {
    return false;
  }
}

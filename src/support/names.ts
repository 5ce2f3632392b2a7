import { createHash, randomBytes } from "node:crypto";

const MAX_STEM = 48;

/** Starts a component's default description, which goes on to name its project, stack and resource. */
export const MANAGED_BY = "Managed by Pulumi:";

/** A name that every vendor accepts, from any text: "My CI" becomes "my-ci-3f9a0c1d". */
export function uniqueName(text: string, suffix: string = randomBytes(4).toString("hex")): string {
  const letters = text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const stem = letters
    .replace(/[^a-z0-9]+/g, "-")
    .slice(0, MAX_STEM)
    .replace(/^-|-$/g, "");
  return `${stem || "wif"}-${suffix}`;
}

/** A shared object outlives the resource that created it, so it is named after its issuer. */
export function sharedName(issuerUrl: string, secret: boolean, suffix?: string): string {
  return uniqueName(secret ? "shared" : issuerUrl.replace(/^https:\/\//, ""), suffix);
}

/** Whether `sharedName` can have returned this name. */
export function isSharedName(name: string | undefined, issuerUrl: string, secret: boolean): boolean {
  const [, suffix] = /-([\da-f]{8,12})$/.exec(name ?? "") ?? [];
  return suffix !== undefined && name === sharedName(issuerUrl, secret, suffix);
}

/** A suffix that is the same wherever these parts are. */
export function fingerprint(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 12);
}

export interface Urn {
  stack: string;
  project: string;
  /** The types of the resource's parents, and then its type. */
  types: string[];
  type: string;
  name: string;
}

export function parseUrn(urn: string): Urn {
  const [head = "", project = "", path = "", ...name] = urn.split("::");
  const types = path.split("$");
  return { stack: head.replace("urn:pulumi:", ""), project, types, type: types.at(-1) ?? "", name: name.join("::") };
}

import { readFileSync } from "node:fs";
import { join } from "node:path";

/** The part of a property's specification that the adapter reads. */
export interface Property {
  plain?: boolean;
  $ref?: string;
}

export type Properties = Record<string, Property | undefined>;

interface Schema {
  resources: Record<string, { isComponent?: boolean; inputProperties: Properties; properties: Properties } | undefined>;
  types: Record<string, { properties?: Properties } | undefined>;
}

/** The directory in which the package is installed. */
export const ROOT = join(__dirname, "../..");

const readJson = <T>(path: string): T => JSON.parse(readFileSync(join(ROOT, path), "utf8"));

export const manifest = readJson<{ version: string; peerDependencies: Record<string, string> }>("package.json");

/** `npm run docs` generates it from the source. */
export const schema = { ...readJson<Schema>("plugin/schema.json"), version: manifest.version };

/** The members of a property that has an object type of this package. */
export function getMembers(property: Property | undefined): Properties | undefined {
  return schema.types[property?.$ref?.replace("#/types/", "") ?? ""]?.properties;
}

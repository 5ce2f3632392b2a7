export interface Urn {
  stack: string;
  project: string;
  /** Those of its parents, and then its own. */
  types: string[];
  type: string;
  name: string;
}

export function parseUrn(urn: string): Urn {
  const [head = "", project = "", path = "", ...name] = urn.split("::");
  const types = path.split("$");
  return { stack: head.replace("urn:pulumi:", ""), project, types, type: types.at(-1) ?? "", name: name.join("::") };
}

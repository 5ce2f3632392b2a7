// Writes the Pulumi package schema, from which the SDKs of other languages are generated.
import { describe, type Members, type NamedType, type PropertySpec, SchemaTypes, tokenOf } from "./schema-types.ts";
import type { Source } from "./source.ts";

export interface Manifest {
  description: string;
  keywords: string[];
  license: string;
}

interface ResourceSpec extends Members {
  description?: string;
  isComponent?: true;
  aliases?: { type: string }[];
  inputProperties: Record<string, PropertySpec>;
  requiredInputs: string[];
}

export interface Schema extends Manifest {
  name: string;
  namespace: string;
  language: Record<string, object>;
  provider: { description: string };
  resources: Record<string, ResourceSpec>;
  types: Record<string, NamedType>;
}

/** Go programs import this path, which is the default of a schema without a namespace. */
const GO_MODULE = "example.com/pulumi-wif/sdk/go";

/** Without it, an SDK would not ask the engine for the version of the plugin that it was generated from. */
const VERSIONED = { respectSchemaVersion: true };

/** The plugin adds `version` when it serves the schema. */
export function schemaOf(source: Source, { description, keywords, license }: Manifest): Schema {
  const { checker, names, classes, docOf } = source;
  const types = new SchemaTypes(source);

  const entries = [...classes].flatMap(([symbol, { kind, args }]) => {
    if (!args) return [];
    const token = tokenOf(names.get(symbol) ?? symbol.name);
    const [, module, name] = token.split(":");
    const use = { module, name, as: kind === "component" ? "argument" : "input" } as const;
    const declared = checker.getDeclaredTypeOfSymbol(args);
    const inputs = types.membersOf(declared, use);
    // An SDK sends a default as if the user had set it. A resource treats the two alike. A component may not:
    // setting `workspaceRole`, for example, makes it manage a membership.
    for (const member of kind === "resource" ? checker.getPropertiesOfType(declared) : []) {
      const text = docOf(member).default ?? "";
      if (/^(true|false|\d+|"[^"]*")$/.test(text)) inputs.properties[member.name].default = JSON.parse(text);
    }
    return [{ symbol, kind, token, use, inputs }];
  });

  const resources = entries.map(({ symbol, kind, token, use, inputs }): [string, ResourceSpec] => [
    token,
    {
      description: describe(docOf(symbol)),
      ...(kind === "component"
        ? { isComponent: true }
        : { aliases: [{ type: `pulumi-nodejs:dynamic/${use.module}:${use.name}` }] }),
      inputProperties: inputs.properties,
      requiredInputs: inputs.required,
      ...types.membersOf(checker.getDeclaredTypeOfSymbol(symbol), { ...use, as: "output" }),
    },
  ]);

  return {
    name: "wif",
    // Installed from git, a package without one is named after the URL, and Python would import `acme_wif`.
    namespace: "pulumi",
    description,
    keywords,
    license,
    language: {
      csharp: VERSIONED,
      go: {
        ...VERSIONED,
        generateResourceContainerTypes: true,
        modulePath: GO_MODULE,
        importBasePath: `${GO_MODULE}/wif`,
      },
      nodejs: VERSIONED,
      python: { ...VERSIONED, pyproject: { enabled: true } },
    },
    provider: {
      description:
        "An explicit provider, for stacks that disable default providers. It has no configuration, because " +
        "credentials come from the environment. To use another organization's, set the `envVarMappings` option.",
    },
    resources: sorted(resources),
    types: sorted(Object.entries(types.named)),
  };
}

function sorted<T>(entries: [string, T][]): Record<string, T> {
  return Object.fromEntries(entries.toSorted(([a], [b]) => a.localeCompare(b, "en")));
}

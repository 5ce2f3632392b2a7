// The import rules. `npm run lint` applies them to `import`, `import type` and `require` alike.

/** Each folder of src/ imports only from those before it. */
const LAYERS = "support trust issuers validation http lifecycle federation program vendors components plugin cli".split(
  " ",
);

const pkg = (names) => `(^|node_modules/)(${names})(/|$)`;
const VENDOR_SDKS = pkg("@anthropic-ai/sdk|openai");
const IN_A_VENDOR = "^src/vendors/([^/]+)/";
const VENDOR_LIST = "^src/vendors/index\\.ts$";
const RESOURCE_CLASSES = "^src/vendors/[^/]+/(resources|grant)\\.ts$";
/** What runs in the user's program. All else runs in the provider or the CLI, which never load Pulumi. */
const PROGRAM = ["^src/(program|components|plugin)/", "^src/index\\.ts$", RESOURCE_CLASSES];

const rule = (name, from, to) => ({ name, severity: "error", from, to });

module.exports = {
  forbidden: [
    ...LAYERS.slice(0, -1).map((layer, index) =>
      rule(
        `${layer}-imports-no-later-layer`,
        { path: `^src/${layer}/` },
        { path: `^src/(${LAYERS.slice(index + 1).join("|")})/` },
      ),
    ),
    rule("no-cycles", { path: "^src/" }, { circular: true }),
    rule("only-the-plugin-imports-entry-points", { path: "^src/(?!plugin/).*/" }, { path: "^src/[^/]+$" }),
    rule(
      "only-the-program-loads-pulumi",
      // A vendor's index.ts loads its grant when a component asks for it.
      { path: "^src/", pathNot: [...PROGRAM, "^src/vendors/(vendor|[^/]+/index)\\.ts$"] },
      { path: [pkg("@pulumi"), ...PROGRAM] },
    ),
    rule(
      "cloud-sdks-are-named-in-one-file",
      { path: "^src/", pathNot: "^src/components/sdks\\.ts$" },
      { path: pkg("@pulumi"), pathNot: pkg("@pulumi/pulumi") },
    ),
    rule("only-vendors-use-their-sdks", { path: "^src/", pathNot: IN_A_VENDOR }, { path: VENDOR_SDKS }),
    rule(
      "resource-classes-make-no-requests",
      { path: RESOURCE_CLASSES },
      { path: [VENDOR_SDKS, "^src/vendors/.*[/-](api|client|session|handlers?|view)\\.ts$"] },
    ),
    rule("vendors-are-independent", { path: IN_A_VENDOR }, { path: IN_A_VENDOR, pathNot: "^src/vendors/$1/" }),
    rule("vendors-are-reached-through-the-list", { path: "^src/(components/|cli/|provider)" }, { path: IN_A_VENDOR }),
    rule(
      "components-reach-the-lifecycle-through-resources",
      { path: "^src/components/" },
      { path: "^src/(http|lifecycle|federation)/" },
    ),
    rule(
      "platforms-are-independent",
      { path: "^src/components/([^/]+)/", pathNot: "/aks/" },
      { path: "^src/components/", pathNot: "^src/components/($1/|oidc/|sdks\\.ts$)" },
    ),
    rule(
      "aks-is-azure-and-kubernetes",
      { path: "^src/components/aks/" },
      { path: "^src/components/", pathNot: "^src/components/(aks/|azure/|kubernetes/|oidc/|sdks\\.ts$)" },
    ),
    // The wif command is bundled, and must start quickly. Its modules are not shipped, so nothing else may load them.
    rule(
      "the-workload-stands-alone",
      { path: "^src/workload/" },
      {
        path: ["^src/", pkg("@pulumi"), VENDOR_SDKS],
        pathNot: ["^src/workload/", "^src/support/errors\\.ts$", VENDOR_LIST],
      },
    ),
    rule(
      "the-workload-takes-only-types-from-the-vendors",
      { path: "^src/workload/" },
      { path: VENDOR_LIST, dependencyTypesNot: ["type-only"] },
    ),
    rule("nothing-imports-the-workload", { path: "^src/(?!workload/)" }, { path: "^src/workload/" }),
    rule(
      "fakes-share-no-code-with-the-product",
      { path: "^test/sandbox/" },
      { path: ["^(src|dist)/", pkg("pulumi-wif")] },
    ),
  ],
  options: { tsPreCompilationDeps: true, preserveSymlinks: true, doNotFollow: { path: ["node_modules", "^dist/"] } },
};

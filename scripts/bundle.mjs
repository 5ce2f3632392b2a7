// Bundles the wif command into dist/wif.js: one file that runs alone, followed by its libraries' licences.
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** A Kubernetes ConfigMap, which delivers the file to a sidecar, holds no more. */
const MAX_BYTES = 1024 * 1024;
const OUTPUT = "dist/wif.js";
const EMBEDDED_LIBRARIES = /aws-sdk\.ts$|node_modules[/\\](cross-spawn|https-proxy-agent)[/\\]/;

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const readManifest = (directory) => JSON.parse(readFileSync(`${directory}/package.json`, "utf8"));
const { name, version } = readManifest(".");

function readLicence(directory) {
  const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
  if (file) return readFileSync(`${directory}/${file}`, "utf8").trim();
  // Some of AWS's packages name their licence without including it.
  if (readManifest(directory).license === "Apache-2.0") return readLicence("node_modules/@aws-sdk/client-sts");
  throw new Error(`${directory} has no licence file, so it cannot be bundled.`);
}

/** Each distinct text once, under the packages that use it. */
function formatLicences(inputs) {
  const directories = inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const packagesByText = new Map([[readLicence("."), [`${name} ${version}`]]]);
  for (const directory of [...new Set(directories)].sort()) {
    const text = readLicence(directory);
    const manifest = readManifest(directory);
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), `${manifest.name} ${manifest.version}`]);
  }
  const sections = [...packagesByText].map(([text, packages]) => `${packages.join("\n")}\n\n${text}`);
  return `/*! Licences\n\n${sections.join("\n\n-----\n\n").replaceAll("*/", "* /").replaceAll("\r", "")}\n*/\n`;
}

const bundledFiles = [];

/** Returns the code of a module with all that it imports. */
async function bundleModule(path, options) {
  const { outputFiles, metafile } = await build({
    entryPoints: [path],
    outfile: OUTPUT,
    bundle: true,
    platform: "node",
    target: "node20.19",
    lineLimit: 500,
    legalComments: "none",
    metafile: true,
    write: false,
    ...options,
  });
  bundledFiles.push(...Object.keys(metafile.outputs[OUTPUT].inputs));
  return outputFiles[0].text;
}

/** Node parses all code at each start. So a library that few runs need is a string, which is compiled on first use. */
async function embedLibrary({ path }) {
  const code = await bundleModule(path, {
    // The ES modules of AWS's SDK can be trimmed to what is used.
    mainFields: ["module", "main"],
    minify: true,
    // Code that is compiled from a string has no import().
    supported: { "dynamic-import": false },
    // AWS warns that later releases of its SDK will drop Node 20. That is no concern of a workload's log.
    define: { "process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED": '"true"' },
  });
  const compiled = `require("node:vm").compileFunction(${JSON.stringify(code)}, ["module", "exports", "require"])`;
  return { contents: `${compiled}(module, exports, require);` };
}

const code = await bundleModule("src/workload/main.ts", {
  plugins: [{ name: "embed", setup: ({ onLoad }) => onLoad({ filter: EMBEDDED_LIBRARIES }, embedLibrary) }],
  define: { VERSION: JSON.stringify(version) },
  banner: { js: `// wif ${version}, built from src/workload of ${name}. The licences are at the end.` },
});

const bundle = code + formatLicences(bundledFiles);
if (Buffer.byteLength(bundle) >= MAX_BYTES) throw new Error(`${OUTPUT} must be smaller than ${MAX_BYTES} bytes.`);

// A rename never shows half a file to a test that is running the command.
const temporary = `${OUTPUT}.${process.pid}`;
mkdirSync("dist", { recursive: true });
writeFileSync(temporary, bundle);
chmodSync(temporary, 0o755);
renameSync(temporary, OUTPUT);

// A sidecar's ConfigMap holds the `wif` command, so a new release is meant to replace it. This preload gives every release
// the same text for that file, so that any other change to the sidecar still shows as a diff.
const fs = require("node:fs");

const { readFileSync } = fs;
fs.readFileSync = (path, ...rest) => (String(path).endsWith("/dist/wif.js") ? "// wif\n" : readFileSync(path, ...rest));

// Records the calls of `pulumi-wif/provider`. Preloaded with CALL_LOG set, it appends that process's calls to the file.
const { appendFileSync } = require("node:fs");
const Module = require("node:module");

/** Wraps `call`, so that `record` gets each call as JSON once it has ended. */
exports.recordCalls =
  (call, record) =>
  async (type, method, ...args) => {
    const entry = structuredClone({ method, args });
    try {
      return await call(type, method, ...args);
    } catch (error) {
      entry.failed = true;
      throw error;
    } finally {
      record(JSON.stringify(entry));
    }
  };

if (process.env.CALL_LOG) {
  const load = Module._load;
  Module._load = (name, ...rest) => {
    const loaded = load(name, ...rest);
    if (name !== "pulumi-wif/provider") return loaded;
    return { call: exports.recordCalls(loaded.call, (line) => appendFileSync(process.env.CALL_LOG, `${line}\n`)) };
  };
}

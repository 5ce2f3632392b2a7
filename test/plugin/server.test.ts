import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";

test("the plugin stops with advice if the SDK starts its gRPC server past our patch", async () => {
  const sandbox = await startSandbox();
  const script = `
    const { prototype } = require("@grpc/grpc-js").Server;
    const { addService } = prototype;
    Object.defineProperty(prototype, "addService", { get: () => addService, set() {} });
    process.argv = ["node", "plugin", "${new URL(sandbox.anthropic.server.url).host}"];
    require("./dist/plugin/main.js");`;
  const { code, output } = await sandbox.node(["--eval", script]);
  expect(code).toBe(1);
  expect(output).toContain("error: The wif plugin cannot run on the installed @pulumi/pulumi");
});

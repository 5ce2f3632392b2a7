// Why: `pulumi.provider.main` is the SDK's only way to serve a plugin, and does not export its server. It drops the
// provider's URN and ID and the random seed, decodes a resource as a string unless its SDK is loaded, spreads one secret over a whole
// argument, and fails every `construct` call in flight for an error in any of them.
// Remove when: `pulumi.provider.Provider` gets `configure` and the raw request, and the SDK attributes errors to calls.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/provider/server.ts

import { AsyncLocalStorage } from "node:async_hooks";
import { createRequire } from "node:module";
import * as pulumi from "@pulumi/pulumi";

/** The parts of the engine's request that the SDK does not pass on unchanged. */
export interface ConstructRequest {
  inputs: Record<string, unknown>;
  inputDependencies(key: string): string[];
  /** The URNs in the `dependsOn` option, and those of all arguments. */
  dependencies: string[];
  /** "<URN>::<ID>" of each provider in the `providers` option, by package. */
  providers: [string, string][];
}

export interface Plugin extends Omit<pulumi.provider.Provider, "check" | "construct"> {
  /** `seed` is random, and an update plan keeps it. */
  check(urn: string, olds: object, news: object, seed?: string): Promise<pulumi.provider.CheckResult>;
  construct(
    name: string,
    type: string,
    request: ConstructRequest,
    options: pulumi.ComponentResourceOptions,
  ): Promise<pulumi.provider.ConstructResult>;
  /** Gets every error that nothing caught. */
  report(error: unknown): void;
  /** A queue, which is sent to the engine before each reply about a resource. */
  warnings: string[];
}

type Method<Request> = (call: { request: Request }, callback: unknown) => void;

/** The methods of the SDK's server that are wrapped, and the getters of their protobuf requests. */
interface Server extends Record<"diff" | "create" | "read" | "update" | "delete", Method<unknown>> {
  engineAddr: string;
  configure: Method<{ getUrn(): string; getId(): string }>;
  check: Method<{ getRandomseed_asB64(): string }>;
  construct: Method<{
    getInputs(): { toJavaScript(): Record<string, unknown>; getFieldsMap(): { clear(): void } };
    getInputdependenciesMap(): { get(key: string): { getUrnsList(): string[] } | undefined };
    getDependenciesList(): string[];
    getProvidersMap(): { toArray(): [string, string][]; set(key: string, value: string): void };
  }>;
}

/** Serves the plugin. A component's children get this very provider, and so its credentials and its version. */
export async function serveProvider(plugin: Plugin, args: string[]): Promise<void> {
  const requests = new AsyncLocalStorage<ConstructRequest>();
  const seeds = new AsyncLocalStorage<string>();
  let self: string | undefined;
  let isPatched = false;

  const wrap = (server: Server): void => {
    const { configure, check, construct } = server;
    if ([configure, check, construct].some((method) => typeof method !== "function")) return;
    isPatched = true;
    server.configure = (call, callback) => {
      const [urn, id] = [call.request.getUrn(), call.request.getId()];
      // Older engines send neither.
      if (urn && id) self = `${urn}::${id}`;
      configure.call(server, call, callback);
    };
    server.check = (call, callback) =>
      seeds.run(call.request.getRandomseed_asB64(), () => check.call(server, call, callback));
    sendWarningsBeforeReplies(server, plugin.warnings);
    server.construct = (call, callback) => {
      const { request } = call;
      if (self) request.getProvidersMap().set("wif", self);
      const raw: ConstructRequest = {
        inputs: request.getInputs().toJavaScript(),
        inputDependencies: (key) => request.getInputdependenciesMap().get(key)?.getUrnsList() ?? [],
        dependencies: request.getDependenciesList(),
        providers: request.getProvidersMap().toArray(),
      };
      request.getInputs().getFieldsMap().clear();
      requests.run(raw, () => construct.call(server, call, callback));
    };
  };

  const { prototype } = createRequire(require.resolve("@pulumi/pulumi"))("@grpc/grpc-js").Server;
  const { addService } = prototype;
  prototype.addService = function (service: unknown, server: Server): void {
    prototype.addService = addService;
    wrap(server);
    addService.call(this, service, server);
  };
  const construct: pulumi.provider.Provider["construct"] = (name, type, _, options) =>
    plugin.construct(name, type, requests.getStore() as ConstructRequest, options);
  const check: pulumi.provider.Provider["check"] = (urn, olds, news) => plugin.check(urn, olds, news, seeds.getStore());
  await pulumi.provider.main({ ...plugin, check, construct }, args);
  if (!isPatched) {
    throw new Error(
      "The wif plugin cannot run on the installed @pulumi/pulumi, which starts its gRPC server in an unexpected way. " +
        "Upgrade pulumi-wif, or install an earlier @pulumi/pulumi beside it.",
    );
  }

  process.removeAllListeners("uncaughtException").on("uncaughtException", plugin.report);
  process.removeAllListeners("unhandledRejection").on("unhandledRejection", plugin.report);
}

/** Resolves when the current call has no request to the engine in flight. */
export function waitForRequests(): Promise<void> {
  return require("@pulumi/pulumi/runtime/settings").waitForRPCs();
}

/**
 * The engine hides a plugin's stderr, and `pulumi.log` has no engine outside `construct`.
 * Source: "Hiding logs" in https://github.com/pulumi/pulumi/blob/master/sdk/go/common/resource/plugin/plugin.go
 */
function sendWarningsBeforeReplies(server: Server, warnings: string[]): void {
  const load = createRequire(require.resolve("@pulumi/pulumi"));
  let engine: { log(request: unknown, callback: () => void): void } | undefined;
  const send = (message: string): Promise<void> => {
    const { LogRequest, LogSeverity } = load("./proto/engine_pb");
    const { EngineClient } = load("./proto/engine_grpc_pb");
    engine ??= new EngineClient(server.engineAddr, load("@grpc/grpc-js").credentials.createInsecure());
    const request = new LogRequest().setSeverity(LogSeverity.WARNING).setMessage(message);
    // A warning that cannot be sent must not lose the result of a write.
    return new Promise((resolve) => engine?.log(request, () => resolve()));
  };
  for (const name of ["check", "diff", "create", "read", "update", "delete"] as const) {
    const method = server[name] as Method<unknown>;
    server[name] = (call: { request: unknown }, callback: unknown) =>
      method.call(server, call, async (...reply: unknown[]) => {
        await Promise.all(warnings.splice(0).map(send));
        (callback as (...args: unknown[]) => void)(...reply);
      });
  }
}

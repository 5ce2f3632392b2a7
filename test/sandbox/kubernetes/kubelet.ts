/** What a kubelet does with a pod: it writes the volumes, builds each container's environment, and starts the sidecars. */
import { once } from "node:events";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { dirname, join } from "node:path";
import { type Env, type ProcessResult, type RunningProcess, startProcess } from "../core/process.ts";
import type { Properties } from "../core/property-values.ts";

/** What the API server gives the kubelet for one pod. */
export interface PodResources {
  token(audience: string, expirationSeconds?: number): Promise<string>;
  /** The data of a ConfigMap in the pod's namespace. */
  configMap(name: string): Promise<Record<string, string>>;
}

export interface Container {
  command: string[];
  probe?: string[];
  failureThreshold?: number;
  env: Record<string, string>;
}

/**
 * Writes a container's volumes under a directory that stands for its root. A variable or an argument that points into a
 * mount is pointed there.
 */
export async function prepareContainer(
  directory: string,
  resources: PodResources,
  volumes: Properties[],
  { command = [], startupProbe, env = [], envFrom = [], volumeMounts = [] }: Properties,
): Promise<Container> {
  const root = mkdtempSync(join(directory, "container-"));
  for (const { name, mountPath } of volumeMounts) {
    const volume = volumes.find((candidate) => candidate.name === name);
    if (!volume) throw new Error(`volumeMounts.name: Not found: "${name}"`);
    for (const { serviceAccountToken: token, configMap } of volume.projected.sources) {
      const files = token
        ? { [token.path]: await resources.token(token.audience, token.expirationSeconds) }
        : configMap
          ? await resources.configMap(configMap.name)
          : {};
      for (const [path, text] of Object.entries(files)) {
        mkdirSync(dirname(join(root, mountPath, path)), { recursive: true });
        writeFileSync(join(root, mountPath, path), text);
      }
    }
  }
  const relocate = (value: string) =>
    volumeMounts.some(({ mountPath }: Properties) => value.startsWith(`${mountPath}/`)) ? join(root, value) : value;
  const inherited = await Promise.all(
    envFrom.map(({ configMapRef }: Properties) => resources.configMap(configMapRef.name)),
  );
  const variables = [...inherited.flatMap(Object.entries), ...env.map(({ name, value }: Properties) => [name, value])];
  return {
    command: command.map(relocate),
    probe: startupProbe?.exec.command.map(relocate),
    failureThreshold: startupProbe?.failureThreshold,
    env: Object.fromEntries(variables.map(([name, value]) => [name, relocate(value)])),
  };
}

/**
 * Starts the sidecar with its own command and variables, and runs the application once the startup probe passes. Then
 * it stops the sidecar with SIGTERM. If the sidecar exits first, the result is the sidecar's. `outside` leads the sidecar
 * to the fakes. Pods here share one loopback, so the sidecar's port is replaced by a free one.
 */
export async function runPod(
  application: Container,
  sidecar: Container,
  outside: Env,
  runApplication: (env: Env) => Promise<ProcessResult>,
): Promise<ProcessResult> {
  const port = String(await findFreePort());
  const env = { ...outside, ...sidecar.env, WIF_PORT: port };
  const start = ([command = "", ...args]: string[] = []): RunningProcess => startProcess(command, args, { env });
  const running = start(sidecar.command);
  try {
    for (let failures = 0; ; failures++) {
      if (failures === sidecar.failureThreshold) throw new Error("The sidecar's startup probe failed.");
      const probe = start(sidecar.probe);
      const exited = await Promise.race([running.result, probe.result.then(() => undefined)]);
      if (exited) return await probe.kill().then(() => exited);
      if ((await probe.result).code === 0) break;
    }
    const toHostPort = (value: string) => value.replace(`//127.0.0.1:${sidecar.env.WIF_PORT}`, `//127.0.0.1:${port}`);
    const variables = Object.entries(application.env).map(([name, value]) => [name, toHostPort(value)]);
    const result = await runApplication(Object.fromEntries(variables));
    running.signal("SIGTERM");
    const { code, output } = await running.result;
    if (code !== 0) throw new Error(`The sidecar did not stop cleanly:\n${output}`);
    return result;
  } finally {
    await running.kill();
  }
}

export async function findFreePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

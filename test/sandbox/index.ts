import { mkdirSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { AnthropicFake } from "./anthropic/index.ts";
import { AwsFake } from "./aws/index.ts";
import { AzureFake } from "./azure/index.ts";
import { Clock } from "./core/clock.ts";
import type { CloudProvider } from "./core/cloud-provider.ts";
import type { Fake, World } from "./core/fake.ts";
import { Internet, OidcIssuer, type OidcIssuerOptions } from "./core/oidc.ts";
import { checkout } from "./core/paths.ts";
import {
  type Env,
  type ProcessOptions,
  type ProcessResult,
  type RunningProcess,
  startProcess,
} from "./core/process.ts";
import { Stack, type StackOptions } from "./engine/stack.ts";
import { GithubFake } from "./github/index.ts";
import { GoogleFake } from "./google/index.ts";
import { KubernetesFake } from "./kubernetes/index.ts";
import { OpenAIFake } from "./openai/index.ts";

export { ADMIN_REQUESTS, ADMIN_WRITES } from "./anthropic/index.ts";
export * as faults from "./core/faults.ts";
export { GITHUB_ISSUER } from "./github/index.ts";
export type { Stack };

const FOLLOW_CLOCK = join(checkout, "test/sandbox/core/follow-clock.cjs");

/** The vendors and clouds, played on loopback, for the real Pulumi engine and the real SDKs to talk to. */
export class Sandbox implements World {
  readonly clock = new Clock();
  readonly internet = new Internet();
  readonly directory = realpathSync(mkdtempSync(join(tmpdir(), "pulumi-wif-")));
  readonly #fakes: Fake[] = [];
  readonly #stacks: Stack[] = [];
  readonly #processes: RunningProcess[] = [];

  readonly kubernetes = this.add(new KubernetesFake(this));
  readonly azure = this.add(new AzureFake(this, this.kubernetes));
  readonly anthropic = this.add(new AnthropicFake(this));
  readonly openai = this.add(new OpenAIFake(this));
  readonly github = this.add(new GithubFake(this));
  readonly aws = this.add(new AwsFake(this));
  readonly google = this.add(new GoogleFake(this));

  static async start(): Promise<Sandbox> {
    const sandbox = new Sandbox();
    mkdirSync(join(sandbox.directory, "home"));
    sandbox.kubernetes.extend(sandbox.providers);
    await Promise.all(sandbox.#fakes.map((fake) => fake.start()));
    return sandbox;
  }

  async close(): Promise<void> {
    try {
      await Promise.all([...this.#stacks, ...this.#processes].map((running) => running.kill()));
      await Promise.all(this.#fakes.map((fake) => fake.close()));
    } finally {
      rmSync(this.directory, { recursive: true, force: true });
    }
  }

  /** What any process gets: an empty home, Node, and the fakes' addresses. It holds no credential. */
  get workloadEnv(): Env {
    return Object.assign(
      {
        HOME: join(this.directory, "home"),
        USER: "sandbox",
        PATH: [dirname(process.execPath), "/usr/bin", "/bin"].join(delimiter),
        NODE_COMPILE_CACHE: join(checkout, "node_modules/.cache/compiled"),
      },
      ...this.#fakes.map((fake) => fake.addresses),
    );
  }

  /** What the deployer gets: `workloadEnv` and a credential for each fake. */
  get env(): Env {
    return Object.assign(this.workloadEnv, ...this.#fakes.map((fake) => fake.credentials));
  }

  /** Makes `Date.now()` follow `clock`, in every Node process that gets these variables. */
  get clockEnv(): Env {
    const file = join(this.directory, "clock");
    this.clock.publish(file);
    return { SANDBOX_CLOCK_FILE: file, NODE_OPTIONS: `--require ${JSON.stringify(FOLLOW_CLOCK)}` };
  }

  get providers(): CloudProvider[] {
    return this.#fakes.flatMap((fake) => fake.providers ?? []);
  }

  /** A new, empty stack on the real engine. */
  stack(options: StackOptions): Stack {
    const stack = new Stack(this, options);
    this.#stacks.push(stack);
    return stack;
  }

  /** A further OIDC issuer, whose keys the vendors can discover unless `internet` is set to undefined. */
  issuer(url: string, options: OidcIssuerOptions = {}): OidcIssuer {
    return new OidcIssuer(url, { internet: this.internet, algorithm: "ES256", ...options });
  }

  /** Runs Node with `workloadEnv` and `env` on top: `sandbox.node([script], { env: outputs.env })`. */
  node(args: string[], options: Partial<ProcessOptions> = {}): Promise<ProcessResult> {
    const env = { ...this.workloadEnv, ...options.env };
    return startProcess(process.execPath, args, { cwd: checkout, ...options, env }).result;
  }

  /** Runs the built `wif` as `node` does: `sandbox.wif(["run", "--", "claude"], { env })`. Its time follows `clock`. */
  wif(args: string[], options: Partial<ProcessOptions> = {}): Promise<ProcessResult> {
    return this.startWif(args, options).result;
  }

  /** Starts `wif`, and kills it when the sandbox closes. */
  startWif(args: string[], options: Partial<ProcessOptions> = {}): RunningProcess {
    // The preload is an argument, so that wif's child does not get it.
    const env = { ...this.workloadEnv, ...this.clockEnv, NODE_OPTIONS: undefined, ...options.env };
    const script = ["--require", FOLLOW_CLOCK, join(checkout, "dist/wif.js")];
    const running = startProcess(process.execPath, [...script, ...args], { cwd: checkout, ...options, env });
    this.#processes.push(running);
    return running;
  }

  private add<T extends Fake>(fake: T): T {
    this.#fakes.push(fake);
    return fake;
  }
}

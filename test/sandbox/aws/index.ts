import type { CloudProvider } from "../core/cloud-provider.ts";
import type { Fake, World } from "../core/fake.ts";
import { HttpError, HttpServer } from "../core/http.ts";
import { Account, type Partition, type Role } from "./account.ts";
import { awsProvider } from "./provider.ts";
import { REGION, Sts } from "./sts.ts";

type Variables = Record<string, string>;

/** Allows any token, as the administrator of another role could. */
export const ALLOW_ALL: string = JSON.stringify({ Statement: { Effect: "Allow", Action: "sts:*", Resource: "*" } });

/** AWS accounts, STS and the sources of a role's credentials. A role gets a token only if its policies allow one. */
export class AwsFake implements Fake {
  readonly server = new HttpServer();
  readonly sts: Sts;
  /** The account of a provider that sets no `profile`. */
  readonly account: Account;
  readonly providers: CloudProvider[];
  readonly credentials = { AWS_REGION: REGION };
  addresses: Variables = {};
  readonly #world: World;
  readonly #accounts = new Map<string, Account>();
  readonly #tasks: Role[] = [];

  constructor(world: World) {
    this.#world = world;
    this.sts = new Sts(world.clock);
    this.account = this.addAccount();
    this.providers = [awsProvider(({ config }) => this.#accountOf(config.profile ?? this.account.id))];
    this.server.route("POST /", (request) => this.sts.serve(request));
    this.server.route("GET /tasks/:index/credentials", ({ params }) => {
      const role = this.#tasks[Number(params.index)];
      if (!role) throw new HttpError(400, "CredentialsV2Request: Credentials not found");
      const { accessKeyId, secretAccessKey, token, expiresAt } = this.sts.assume(role);
      const Expiration = new Date(expiresAt * 1000).toISOString();
      return { AccessKeyId: accessKeyId, SecretAccessKey: secretAccessKey, Token: token, Expiration };
    });
  }

  async start(): Promise<void> {
    await this.server.start();
    // No process may ask the real instance metadata address. This one answers 404, like an instance without a role.
    this.addresses = { AWS_ENDPOINT_URL: this.server.url, AWS_EC2_METADATA_SERVICE_ENDPOINT: this.server.url };
  }

  close(): Promise<void> {
    return this.server.close();
  }

  /** Another account. A provider reaches it with `profile` set to the account's ID. */
  addAccount(partition: Partition = "aws"): Account {
    const account = new Account(this.#world, partition);
    this.#accounts.set(account.id, account);
    return account;
  }

  /** The environment of a new instance of a deployed Lambda function, optionally under another role. */
  lambda(name: string, role?: Role): Variables {
    const deployed = this.account.functions.get(name);
    const runsAs = role ?? this.account.roles.find(({ arn }) => arn === deployed?.role);
    if (!deployed || !runsAs) throw new Error(`There is no Lambda function ${name} with a role.`);
    const { accessKeyId, secretAccessKey, token } = this.sts.assume(runsAs);
    return {
      ...deployed.environment?.variables,
      AWS_LAMBDA_FUNCTION_NAME: name,
      AWS_REGION: REGION,
      AWS_DEFAULT_REGION: REGION,
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_SESSION_TOKEN: token,
    };
  }

  /** What ECS sets in a container whose task has this role. */
  task(role: Role): Variables {
    const url = `${this.server.url}/tasks/${this.#tasks.push(role) - 1}/credentials`;
    return { AWS_REGION: REGION, AWS_DEFAULT_REGION: REGION, AWS_CONTAINER_CREDENTIALS_FULL_URI: url };
  }

  /** A five-minute token, without running a process. */
  token(role: Role, audience: string): Promise<string> {
    return this.sts.getWebIdentityToken(this.sts.assume(role), { audiences: [audience], durationSeconds: 300 });
  }

  #accountOf(id: string): Account {
    const account = this.#accounts.get(id);
    if (!account) throw new Error(`failed to get shared config profile, ${id}`);
    return account;
  }
}

import { randomInt, randomUUID } from "node:crypto";
import type { World } from "../core/fake.ts";
import { OidcIssuer } from "../core/oidc.ts";
import type { Properties } from "../core/property-values.ts";

export interface Role {
  account: Account;
  name: string;
  /** With the role's path. */
  arn: string;
  /** Inline policy documents, as JSON, by policy name. */
  policies: Map<string, string>;
}

/** The host of an account's issuer in each partition. */
export const PARTITIONS = {
  aws: "tokens.sts.global.api.aws",
  "aws-us-gov": "tokens.sts.us-gov.api.aws",
  "aws-cn": "tokens.sts.global.api.amazonwebservices.com.cn",
  "aws-eusc": "tokens.sts.global.api.amazonwebservices.eu",
};

export type Partition = keyof typeof PARTITIONS;

/** One AWS account: its IAM roles, its Lambda functions and its token issuer. */
export class Account {
  readonly id = String(randomInt(1e11, 1e12));
  readonly issuer: OidcIssuer;
  /** The inputs of each deployed function, by name. */
  readonly functions = new Map<string, Properties>();
  /** Whether outbound web identity federation is enabled. */
  federationEnabled = true;
  /** The IAM actions that the deployer is not allowed. */
  readonly deniedActions = new Set<string>();
  readonly #roles = new Map<string, Role>();
  readonly #partition: Partition;

  constructor({ internet }: World, partition: Partition) {
    this.#partition = partition;
    const url = `https://${randomUUID()}.${PARTITIONS[partition]}`;
    this.issuer = new OidcIssuer(url, { internet, jwksUrl: `${url}/.well-known/jwks.json` });
  }

  get roles(): Role[] {
    return [...this.#roles.values()];
  }

  /** IAM identifies a role by its name alone, and ignores case. */
  role(name: string): Role | undefined {
    return this.#roles.get(name.toLowerCase());
  }

  addRole(name: string, path = "/"): Role {
    if (this.role(name)) throw new Error(`EntityAlreadyExists: Role with name ${name} already exists.`);
    const arn = `arn:${this.#partition}:iam::${this.id}:role${path}${name}`;
    const role = { account: this, name, arn, policies: new Map() };
    this.#roles.set(name.toLowerCase(), role);
    return role;
  }

  deleteRole(name: string): void {
    this.#roles.delete(name.toLowerCase());
  }
}

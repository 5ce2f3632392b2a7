import type { Listing } from "../http/paging";
import type { Requests } from "../http/requests";
import { UserError } from "../support/errors";
import { oncePerKey } from "../support/once";
import { UNKNOWN } from "../support/values";
import { conceal } from "../validation/values";
import type { Remote } from "./handler";
import { listSecrets, type Props, type Values } from "./state";

export interface Organization {
  id: string;
  name?: string;
}

/**
 * All that one run of Pulumi, or one command, remembers about one vendor. The engine tells `delete` nothing about the
 * program, and `create` nothing about what it replaces, so `check` and `diff` leave those facts here.
 */
export abstract class Session {
  abstract readonly requests: Requests<unknown>;
  /** The organization of the stack's resources, once one of them has been diffed or written. */
  stackOrganizationId?: string;
  /** The objects that the program imports, as "<noun> <ID>". Empty during `pulumi destroy`, which calls no `check`. */
  readonly imported = new Set<string>();
  /** The resources that are about to be replaced. See replace.ts. */
  replaced: { noun: string; state: Props; id?: string }[] = [];
  /** The states of unconfirmed creates that are about to be replaced by an object of the same name, by "<noun> <name>". */
  readonly placeholders = new Map<string, Props>();
  /** The states that this run has refreshed, by "<noun> <name>". One is undefined if its object is gone. */
  readonly refreshed = new Map<string, Props | undefined>();
  /** The values that another resource's update has overwritten in this run, by object ID. That is no outside edit. */
  readonly interimEdits = new Map<string, Props>();
  /** The resources that use each shared object, by its key or its ID. */
  readonly sharers = new Map<string, { desired: Props; isEdited: boolean }[]>();
  /** Each shared object as this run left it, by ID. Resources queue here to change it. */
  readonly sharedObjects = new Map<string, Promise<Remote<Values>>>();
  /** A provider's methods cannot return a warning, but the engine shows what a dynamic provider writes to stderr. */
  showWarning = (text: string): void => void process.stderr.write(`warning: ${text}\n`);
  readonly #once = oncePerKey<unknown>();
  readonly #listings = new Map<string, unknown>();
  readonly #warnings = new Set<string>();

  protected abstract fetchOrganization(): Promise<Organization>;

  /** Returns the credentials' organization. */
  getOrganization(): Promise<Organization> {
    return this.once("organization", () => this.fetchOrganization());
  }

  /** Returns the credentials' organization, or throws if it is the wrong one: there, every object looks deleted. */
  async requireOrganization({ organizationId }: Props, { isNew = false } = {}): Promise<string> {
    const { id, name } = await this.getOrganization();
    // The stack's organization is read after the request, by when the engine has diffed more resources.
    const expected = [organizationId, isNew || !organizationId ? this.stackOrganizationId : undefined];
    const other = expected.find((candidate) => candidate !== undefined && candidate !== id);
    if (other === undefined) {
      this.stackOrganizationId = id;
      return id;
    }
    throw new UserError(
      `This stack belongs to ${this.requests.vendorName} organization ${other}, but the credentials are for ` +
        `organization ${id}${name ? ` (${name})` : ""}. Nothing was changed. Switch to credentials for ${other}.`,
    );
  }

  /** Shares one result among all callers with the same key. A failure is not remembered. */
  once<T>(key: string, compute: () => Promise<T>): Promise<T> {
    return this.#once(key, compute) as Promise<T>;
  }

  /** Returns the one listing with this key. */
  getListing<T>(key: string, create: () => Listing<T>): Listing<T> {
    if (!this.#listings.has(key)) this.#listings.set(key, create());
    return this.#listings.get(key) as Listing<T>;
  }

  /**
   * Warns about a resource, once for each `topic`. `previous` holds earlier inputs, whose secrets the message may
   * repeat too.
   */
  warn(resource: Props, message: string, previous: Props = {}, topic = `${resource.__logicalName}: ${message}`): void {
    if (this.#warnings.has(topic)) return;
    this.#warnings.add(topic);
    const text = conceal(message, [resource, previous].map(listSecrets)).replaceAll(UNKNOWN, "[unknown]");
    this.showWarning(`${resource.__logicalName}: ${text.replaceAll("\n", " ")}`);
  }
}

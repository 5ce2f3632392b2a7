// Sends one vendor's requests for the whole run. The SDKs' own retries are off, because they repeat creates blindly.
// See https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/client.ts

import { AsyncLocalStorage } from "node:async_hooks";
import { channel } from "node:diagnostics_channel";
import { getErrorMessage, UserError } from "../support/errors";
import { isRecord } from "../validation/values";
import { ApiError, forbidsRetry, MissingCredentialError, type Reply } from "./errors";
import { backoffMs, CONSISTENCY_PAUSES, logDebug, MAX_RETRIES, pauseMs, sleep } from "./timing";
import { readRetryHeaders, Transport } from "./transport";

export interface Service<Client> {
  name: string;
  /** Matches the names of the environment variables that hold its credentials. */
  credentialVariables: RegExp;
  /** Loads the SDK and reads the credentials. Called when the first request is due. */
  connect(fetch: Transport["fetch"]): Client;
  /** Whether the SDK can get a new token after a 401. */
  canRenew?(): boolean;
  /** What an SDK's error says of the reply. Throws a `UserError` for errors that no retry can fix. */
  toReply(error: unknown): Reply;
  /** The next step after a reply of the API, where the vendor knows a better one. `advice` is the request's. */
  advise(reply: Reply, advice: string | undefined): string | undefined;
}

export interface SendOptions {
  /** The write must not happen twice, so it is not repeated when its outcome is in doubt. */
  once?: boolean;
  /** The next step if the API rejects the request as it is. */
  advice?: string;
  /** Recognises an error that may only mean that the service has not caught up with an earlier write. */
  tooEarly?(error: ApiError): boolean;
}

/** Gets a `RateLimitWait` before and after each wait, so that a command can show its progress. */
export const RATE_LIMIT_CHANNEL = "pulumi-wif:rate-limit";

export interface RateLimitWait {
  vendorName: string;
  /** Zero when the wait is over. */
  waitMs: number;
  /** How many requests have succeeded so far. */
  answered: number;
}

interface Writes {
  mayHaveApplied: boolean;
}

const MAX_IN_FLIGHT = 8;

/** Rate limits are waited out for as long as any request gets through within this many pauses: 15 minutes. */
const PATIENCE = 1800;

/** A 429 that must not be retried reports a limit that waiting does not lift. */
function isRateLimit(error: ApiError): boolean {
  return error.reply.status === 429 && !forbidsRetry(error);
}

type Call<Client, T> = (client: Client) => Promise<T>;

export class Requests<Client> {
  readonly vendorName: string;
  readonly #transport: Transport;
  #client?: Client;
  #resumeAt = 0;
  #answered = 0;
  #limitedSince?: number;
  readonly #writes = new AsyncLocalStorage<Writes>();
  readonly #semaphore = new Semaphore(MAX_IN_FLIGHT);

  constructor(private readonly service: Service<Client>) {
    this.vendorName = service.name;
    this.#transport = new Transport(service.credentialVariables);
  }

  /** The time on the vendor's clock. */
  now(): number {
    return this.#transport.now();
  }

  /** Runs `task`, and notes in `writes` whether any of its writes succeeded, or may have. */
  trackWrites<T>(writes: Writes, task: () => Promise<T>): Promise<T> {
    return this.#writes.run(writes, task);
  }

  /** `action` names the request in errors, as in "list workspaces". */
  read<T>(action: string, call: Call<Client, T>, options: SendOptions = {}): Promise<T> {
    return this.#send(action, call, options);
  }

  /** Also waits for an object, or one that the write refers to, that was created a moment ago. */
  write<T>(action: string, call: Call<Client, T>, options: SendOptions = {}): Promise<T> {
    const tooEarly = (error: ApiError): boolean =>
      error.is(404) ||
      // A bad reference is a plain 400, so only its text tells it apart.
      // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/federation/rules/rules.ts
      (error.is(400) && /not found/i.test(error.reply.detail)) ||
      (error.is(409) && !options.once && !forbidsRetry(error)) ||
      (options.tooEarly?.(error) ?? false);
    return this.#send(action, call, { ...options, tooEarly }, this.#writes.getStore());
  }

  async #send<T>(action: string, call: Call<Client, T>, options: SendOptions, writes?: Writes): Promise<T> {
    const tries = { limited: 0, renewed: 0, transient: 0, early: 0 };
    for (;;) {
      const outcome = await this.#attempt(call, tries.limited);
      if (writes && (!(outcome instanceof ApiError) || outcome.inDoubt)) writes.mayHaveApplied = true;
      if (!(outcome instanceof ApiError)) return outcome.result;

      const mayPass = outcome.reply.shouldRetry ?? outcome.transient;
      if (isRateLimit(outcome) && Date.now() - (this.#limitedSince ?? Date.now()) < PATIENCE * pauseMs()) {
        tries.limited++;
      } else if (outcome.is(401) && tries.renewed === 0 && this.service.canRenew?.()) {
        // The SDK has dropped its token. `x-should-retry: false` does not apply to a request with a new one.
        tries.renewed++;
      } else if (mayPass && tries.transient < MAX_RETRIES && !(options.once && outcome.inDoubt)) {
        const wait = outcome.reply.retryAfterMs ?? backoffMs(tries.transient);
        await sleep(Math.min(wait, backoffMs(MAX_RETRIES) * 4), "after a failure");
        tries.transient++;
      } else if (tries.early < CONSISTENCY_PAUSES.length && options.tooEarly?.(outcome)) {
        // `x-should-retry: false` does not apply: a service that lags takes the request for a plain mistake.
        await sleep((CONSISTENCY_PAUSES[tries.early++] ?? 0) * pauseMs(), "for an earlier write to show");
      } else {
        throw this.#describe(action, outcome, options.advice);
      }
      logDebug(`retrying: ${action} at ${this.vendorName}`);
    }
  }

  async #attempt<T>(call: Call<Client, T>, timesLimited: number): Promise<{ result: T } | ApiError> {
    const alone = await this.#semaphore.take();
    try {
      while (Date.now() < this.#resumeAt) await this.#waitForRateLimit(this.#resumeAt - Date.now());
      this.#client ??= this.service.connect(this.#transport.fetch);
      const result = await call(this.#client);
      this.#answered++;
      this.#limitedSince = undefined;
      if (alone) this.#semaphore.capacity = MAX_IN_FLIGHT;
      return { result };
    } catch (thrown) {
      const error = this.#classify(thrown);
      // A refresh token or a JWT works once, so one request renews the credential while the others wait.
      if (error.is(401)) this.#semaphore.capacity = 1;
      if (isRateLimit(error)) {
        // The limit is the organization's, so everyone waits.
        const wait = Math.min(error.reply.retryAfterMs ?? backoffMs(timesLimited), 15 * 60_000);
        this.#resumeAt = Math.max(this.#resumeAt, Date.now() + wait);
        this.#limitedSince ??= Date.now();
      }
      return error;
    } finally {
      this.#semaphore.release();
    }
  }

  async #waitForRateLimit(waitMs: number): Promise<void> {
    const wait: RateLimitWait = { vendorName: this.vendorName, waitMs, answered: this.#answered };
    channel(RATE_LIMIT_CHANNEL).publish(wait);
    await sleep(waitMs, "for the rate limit");
    channel(RATE_LIMIT_CHANNEL).publish({ ...wait, waitMs: 0 });
  }

  #classify(thrown: unknown): ApiError {
    // The SDKs wrap what our `fetch` throws.
    for (let cause = thrown; cause instanceof Error; cause = cause.cause) {
      if (cause instanceof ApiError) return cause;
      if (cause instanceof UserError) throw cause;
    }
    try {
      // Both SDKs' errors have the reply's headers.
      const headers = isRecord(thrown) && thrown.headers instanceof Headers ? thrown.headers : undefined;
      return new ApiError({ ...(headers && readRetryHeaders(headers)), ...this.service.toReply(thrown) });
    } catch (error) {
      if (error instanceof MissingCredentialError) throw error;
      throw new UserError(this.#transport.redact(getErrorMessage(error)));
    }
  }

  #describe(action: string, error: ApiError, advice: string | undefined): ApiError {
    const { status, requestId, detail, notFromApi } = error.reply;
    const facts = [status && `status ${status}`, requestId && `request ID ${requestId}`].filter(Boolean).join(", ");
    const next = (notFromApi ? undefined : this.service.advise(error.reply, advice)) ?? adviseByStatus(error, advice);
    const said = this.#transport.redact(detail).replace(/\.$/, "");
    return new ApiError(
      error.reply,
      `Could not ${action} at ${this.service.name}: ${said}${facts && ` (${facts})`}. ${next}`,
    );
  }
}

/** The next step, where the vendor knows no better one. `advice` is the request's. */
function adviseByStatus(error: ApiError, advice = "Correct what the message names, then try again."): string {
  const { status, notFromApi } = error.reply;
  if (isRateLimit(error))
    return "Something else is using up the organization's rate limit. Try again when it has finished.";
  if (status === 429)
    return "Waiting will not help, according to the service. Check the organization's limits and billing.";
  if (status === undefined || notFromApi)
    return "Check the network and any proxy (HTTPS_PROXY, NO_PROXY), then try again.";
  return error.transient ? "The service is failing. Try again later." : advice;
}

/** Lets a limited number of tasks run at once, in order of arrival. */
class Semaphore {
  #taken = 0;
  readonly #waiting: ((alone: boolean) => void)[] = [];

  /** `capacity` may be changed at any time, and applies to the tasks that have not started. */
  constructor(public capacity: number) {}

  /** Resolves when the task may start, with whether it has the only slot there is. */
  take(): Promise<boolean> {
    return new Promise((start) => {
      this.#waiting.push(start);
      this.#startNext();
    });
  }

  release(): void {
    this.#taken--;
    this.#startNext();
  }

  #startNext(): void {
    while (this.#taken < this.capacity && this.#waiting.length > 0) {
      this.#taken++;
      this.#waiting.shift()?.(this.capacity === 1);
    }
  }
}

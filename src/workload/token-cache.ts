import { log, TemporaryError } from "./errors";

interface AccessToken {
  value: string;
  /** When the exchange was sent, in milliseconds since the epoch. The lifetime cannot have started earlier. */
  requestedAt: number;
  lifetimeSeconds: number;
}

export type FetchToken = () => Promise<AccessToken>;

const MAX_BACKOFF_SECONDS = 30;
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Holds one vendor's access token, and renews it halfway through its lifetime.
 *
 * Every decision reads the wall clock. Lambda and Cloud Run freeze a process between requests, so the timer may not fire.
 */
export class TokenCache {
  #token?: { value: string; usableUntil: number };
  /** The next exchange is due at this time. After a failure, none starts earlier. */
  #renewAt = 0;
  #pending?: Promise<void>;
  #failure?: { error: unknown; count: number };
  #timer?: NodeJS.Timeout;

  constructor(private readonly fetchToken: FetchToken) {}

  /** Gets the first token. A failure is thrown and not logged. */
  async start(): Promise<void> {
    this.#store(await this.fetchToken());
  }

  /** Returns the token if it is valid, without waiting. Starts an exchange if one is due. */
  #peek(): string | undefined {
    const now = Date.now();
    if (now >= this.#renewAt) this.#renew();
    return this.#token && now < this.#token.usableUntil ? this.#token.value : undefined;
  }

  /** Returns a valid token, and waits for the exchange if there is none. */
  async get(): Promise<string> {
    // A second round is for an exchange that was under way when the process froze, whose token arrives expired.
    for (let round = 0; round < 2 && !this.#peek(); round++) await this.#pending;
    const token = this.#peek();
    if (token) return token;
    throw this.#failure?.error ?? new TemporaryError("The access token expired before it could be used.");
  }

  /** Forgets a token that the vendor rejected, unless it has been replaced since. */
  drop(value: string): void {
    if (this.#token?.value !== value) return;
    this.#token = undefined;
    if (!this.#failure) this.#renewAt = 0;
  }

  /** How long a client should wait before it repeats a request that found no token. */
  get retryAfterSeconds(): number {
    return Math.max(1, Math.ceil((this.#renewAt - Date.now()) / 1000));
  }

  #renew(): void {
    this.#pending ??= this.fetchToken()
      .then(
        (token) => this.#store(token),
        (error) => this.#backOff(error),
      )
      .finally(() => {
        this.#pending = undefined;
      });
  }

  #store({ value, requestedAt, lifetimeSeconds }: AccessToken): void {
    // The margin is the time that a request may need to reach the vendor.
    const marginSeconds = Math.min(30, lifetimeSeconds / 10);
    this.#token = { value, usableUntil: requestedAt + (lifetimeSeconds - marginSeconds) * 1000 };
    this.#renewAt = requestedAt + (lifetimeSeconds / 2) * 1000;
    this.#failure = undefined;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#renew(), Math.min(Math.max(this.#renewAt - Date.now(), 1000), MAX_TIMER_MS));
    this.#timer.unref();
  }

  /** Only requests start the next attempt, so an idle workload whose access was revoked stops asking. */
  #backOff(error: unknown): void {
    const count = (this.#failure?.count ?? 0) + 1;
    const requested = error instanceof TemporaryError ? error.retryAfterSeconds : 0;
    const seconds = Math.min(Math.max(2 ** (count - 1), requested), MAX_BACKOFF_SECONDS);
    clearTimeout(this.#timer);
    this.#renewAt = Date.now() + seconds * 1000;
    this.#failure = { error, count };
    // Logging the 1st, 2nd, 4th, 8th and so on keeps a long outage from flooding the job's log.
    if (Number.isInteger(Math.log2(count))) log(error);
  }
}

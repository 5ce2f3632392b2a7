import { UserError } from "../support/errors";

export interface Reply {
  /** Absent when no answer came. */
  status?: number;
  requestId?: string;
  /** What the service, or the network, said. */
  detail: string;
  /** The vendor's stable name for the cause. */
  code?: string;
  retryAfterMs?: number;
  /** Whether to send the request again, if the service says so. */
  shouldRetry?: boolean;
  /** Something other than the API answered, such as a proxy, so the status says nothing about the object. */
  notFromApi?: boolean;
  /** The request is known not to have reached the API. */
  unsent?: boolean;
}

/** The environment has no credential for a vendor, which a command may take to mean that the user has no account. */
export class MissingCredentialError extends UserError {}

/** A request that failed. */
export class ApiError extends UserError {
  constructor(
    readonly reply: Reply,
    message: string = reply.detail,
  ) {
    super(message);
  }

  /** Whether the API itself answered with one of these statuses. */
  is(...statuses: number[]): boolean {
    const { status, notFromApi, unsent } = this.reply;
    return status !== undefined && !notFromApi && !unsent && statuses.includes(status);
  }

  /** Whether the same request may succeed later. */
  get transient(): boolean {
    const { status, notFromApi } = this.reply;
    return status === undefined || notFromApi === true || status === 408 || status >= 500;
  }

  /** Whether a write may have happened all the same. */
  get inDoubt(): boolean {
    return this.transient && !this.reply.unsent;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && error.is(...statuses);
}

export function isInDoubt(error: unknown): boolean {
  return error instanceof ApiError && error.inDoubt;
}

/** Whether the service answered with `x-should-retry: false`. */
export function forbidsRetry(error: unknown): boolean {
  return error instanceof ApiError && error.reply.shouldRetry === false;
}

/** What the lifecycle takes to mean that a conflicting object exists. */
export function conflictError(detail: string): ApiError {
  return new ApiError({ status: 409, detail });
}

/** Turns the API's "not found" into `undefined`. */
export async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}

/** One workload on some platform. The platform assigns the IDs and keeps customers' names unique. */
export interface Workload {
  customerId: string;
  customer: string;
  id: string;
  /** Unique within its customer only, so any other customer can copy it. */
  name: string;
  /** Text that the workload's author is free to choose, such as an environment's name or a tag. */
  free: string;
}

/** What a platform's documentation and real tokens say. It knows nothing of the product's catalogue. */
export interface IssuerDescription {
  /** If it does not depend on the customer, all customers share the issuer. */
  url(workload: Workload): string;
  /** The claims of each form of token that the workload can get, the default first. `other` is a workload to imitate. */
  tokens(workload: Workload, other: Workload): Record<string, unknown>[];
  /** `exp` minus `iat`. Default: 300. */
  seconds?: number;
  /** The audience of the token that the workload gets without asking for one. */
  audience?(workload: Workload): string;
  /** The flag or setting with which the workload chooses the audience, if the token otherwise has another or none is issued. */
  audienceOption?: string;
  /** The workload gets one token and presents it at every exchange. */
  isReused?: true;
  /** What differs in the token of a pull request from a fork whose branch is called main. */
  fork?: Record<string, unknown>;
  /** The issuer of the same product on the customer's own host. */
  customUrl?: string;
}

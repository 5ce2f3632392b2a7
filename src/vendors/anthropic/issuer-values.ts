import type { Jwks } from "../../trust/match";

export interface IssuerValues {
  issuerUrl: string;
  name?: string;
  jwks: Jwks;
  checkJti: boolean;
  maxJwtLifetimeSeconds: number;
  shared?: boolean;
  issuerId?: string;
  exclusiveKeys?: boolean;
  /** Set by Anthropic, after repeated failures to fetch the keys. */
  jwksPollingDisabledAt?: string;
}

export const DISCOVERY: Jwks = { type: "discovery" };

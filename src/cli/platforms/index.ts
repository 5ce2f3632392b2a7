import type { Advice } from "../../issuers/platform";
import type { Clause } from "../../trust/clauses";
import type { Match } from "../../trust/match";
import type { Note } from "../review/notes";
import type { Change } from "../review/preview";
import { aws } from "./aws";
import { azure } from "./azure";
import { google } from "./google";
import { kubernetes } from "./kubernetes";
import { grantsNothing, type Judge, type PlatformView } from "./platform";

/** The variables hold IDs, which are not credentials. */
const github: PlatformView = {
  children: {
    "github:index/actionsVariable:ActionsVariable": grantsNothing,
    "github:index/actionsEnvironmentVariable:ActionsEnvironmentVariable": grantsNothing,
  },
};

const VIEWS: readonly PlatformView[] = [aws, azure, github, google, kubernetes];

const CHILDREN = new Map(VIEWS.flatMap(({ children }) => Object.entries(children)));

/** The judge of a cloud resource, if a platform has one for it. */
export function findPlatformJudge(type: string, inComponent: boolean): Judge | undefined {
  const judge = inComponent ? CHILDREN.get(type) : undefined;
  return judge ?? VIEWS.map((view) => view.standalone?.(type)).find(Boolean);
}

export function judgeWorkload(changes: Change[], widening: Change[]): Note[] {
  return VIEWS.flatMap((view) => view.judgeWorkload?.(changes, widening) ?? []);
}

/** The match, with the claims that its label reveals. They can show that one ID stands for many workloads. */
export function withLabel(match: Match, label: unknown, issuerUrl = ""): Match {
  const revealed =
    typeof label === "string" && VIEWS.map((view) => view.claimsFromLabel?.(label, issuerUrl)).find(Boolean);
  return revealed ? { ...match, claims: { ...revealed, ...match.claims } } : match;
}

export function listCautions(clauses: Clause[]): Advice[] {
  const subjects = clauses.flatMap(({ claims }) => claims.get("sub") ?? []).map(({ value }) => value);
  return VIEWS.flatMap((view) => subjects.map((subject) => view.caution?.(subject)).find(Boolean) ?? []);
}

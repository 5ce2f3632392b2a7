import { aws } from "./aws";
import { azure, findStandaloneJudge } from "./azure";
import { google } from "./google";
import { kubernetes } from "./kubernetes";
import { type Children, grantsNothing, type Judge } from "./platform";

/** The variables hold IDs, which are not credentials. */
const github: Children = {
  "github:index/actionsVariable:ActionsVariable": grantsNothing,
  "github:index/actionsEnvironmentVariable:ActionsEnvironmentVariable": grantsNothing,
};

const CHILDREN = new Map([aws, azure, github, google, kubernetes].flatMap((children) => Object.entries(children)));

/** The judge of a cloud resource, if a platform has one for it. */
export function findPlatformJudge(type: string, inComponent: boolean): Judge | undefined {
  const judge = inComponent ? CHILDREN.get(type) : undefined;
  return judge ?? findStandaloneJudge(type);
}

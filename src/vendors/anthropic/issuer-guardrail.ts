import { listAll } from "../../http/paging";
import { requireStillNarrow } from "../../lifecycle/rules";
import { pager } from "./api";
import { tidyMatch } from "./rule-schema";

/** Rejects a new URL on which a narrow rule of the issuer would be broad, whichever stack has the rule. */
export async function keepRulesNarrow(issuerId: string, fromUrl: string, toUrl: string): Promise<void> {
  const rules = await listAll(pager("federation rules", (admin, query) => admin.federation.rules.list(query)));
  for (const { id, match } of rules.filter(({ issuer_id }) => issuer_id === issuerId)) {
    requireStillNarrow(id, tidyMatch({ ...match, subjectPrefix: match.subject_prefix }), fromUrl, toUrl);
  }
}

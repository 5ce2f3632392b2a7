// A rule names a role. The role's policy decides whether it can get a token, for which audiences and for how long.

import { formatList } from "../../issuers/wording";
import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import { cannotTell, ifLonger, type Note, narrows, widens } from "../review/notes";
import type { Plan } from "../review/plan";
import type { Change } from "../review/preview";
import { asRecord } from "../state";
import { formatCode } from "../text";
import { judgePermission } from "./permission";
import type { PlatformView } from "./platform";

export const aws: PlatformView = { children: { "aws:iam/rolePolicy:RolePolicy": judgePolicy } };

/** The tokens that a policy allows. */
interface Tokens {
  audiences: string[];
  seconds: number;
}

const judgeWhole = judgePermission({
  noun: "the role's policy",
  names: /^(name|namePrefix)$/,
  gain: (inputs) => {
    const tokens = tokensIn(inputs.policy);
    if (tokens) return widens(`${roleOf(inputs)} can request ${tokensFor(tokens.audiences)}.`);
    return isHidden(inputs.policy)
      ? widens(`${roleOf(inputs)} gets a policy ${formatCode(String(inputs.policy))} to request tokens.`)
      : cannotTell(`${roleOf(inputs)} gets a policy that the component did not write. Read it in the preview.`);
  },
  loss: (inputs) => {
    const tokens = tokensIn(inputs.policy);
    if (tokens) return loses(inputs, tokens.audiences);
    return isHidden(inputs.policy)
      ? narrows(`${roleOf(inputs)} loses its policy to request tokens.`)
      : // It may have denied something.
        cannotTell(`${roleOf(inputs)} loses a policy that the component did not write. Read it in the preview.`);
  },
});

function judgePolicy(change: Change, plan: Plan): Note[] {
  const { before, after, replaced } = change;
  const [old, now] = [before, after].map((side) => tokensIn(side?.inputs.policy));
  // Only a replacement can move a policy to another role.
  if (!after || !old || !now || replaced) return judgeWhole(change, plan);

  const beyond = (ours: Tokens, theirs: Tokens): string[] =>
    ours.audiences.filter((audience) => !theirs.audiences.includes(audience));
  const [added, removed] = [beyond(now, old), beyond(old, now)];
  return [
    ...(added.length > 0 ? [widens(`${roleOf(after.inputs)} can request ${tokensFor(added)}.`)] : []),
    ...(removed.length > 0 ? [loses(after.inputs, removed)] : []),
    ...ifLonger(`the longest token that ${roleOf(after.inputs)} can request`, old.seconds, now.seconds),
  ];
}

function roleOf({ role }: Props): string {
  return isHidden(role) ? "the AWS role" : `AWS role ${formatCode(String(role))}`;
}

function tokensFor(audiences: string[]): string {
  return `tokens for ${audiences.length > 1 ? "audiences" : "audience"} ${formatList(audiences.map(formatCode), "and")}`;
}

function loses(inputs: Props, audiences: string[]): Note {
  return narrows(`${roleOf(inputs)} can no longer request ${tokensFor(audiences)}, unless another policy allows it.`);
}

/** Nothing unless the policy has exactly the form that the component writes. */
function tokensIn(policy: unknown): Tokens | undefined {
  const { Statement: statement } = parsed(policy);
  const conditions = asRecord(asRecord(statement).Condition);
  const audience = asRecord(conditions["ForAllValues:StringEquals"])["sts:IdentityTokenAudience"];
  const duration = asRecord(conditions.NumericLessThanEquals)["sts:DurationSeconds"];
  const expected = {
    Effect: "Allow",
    Action: "sts:GetWebIdentityToken",
    Resource: "*",
    Condition: {
      "ForAllValues:StringEquals": { "sts:IdentityTokenAudience": audience },
      NumericLessThanEquals: { "sts:DurationSeconds": duration },
    },
  };
  if (!audience || !(Number(duration) > 0) || !isSameValue(statement, expected)) return undefined;
  return { audiences: [audience].flat().map(String), seconds: Number(duration) };
}

/** To IAM, a list of one item is the same as the item, and a refresh may return either. */
function parsed(policy: unknown): Record<string, unknown> {
  try {
    return asRecord(
      JSON.parse(String(policy), (_, value) => (Array.isArray(value) && value.length === 1 ? value[0] : value)),
    );
  } catch {
    return {};
  }
}

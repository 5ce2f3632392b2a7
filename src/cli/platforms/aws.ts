// A rule names a role. The role's policy decides whether it can get a token, for which audiences and for how long.

import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import { asRecord } from "../../validation/values";
import { cannotTell, compareLists, formatValues, judgeDuration, type Note, narrows, widens } from "../review/notes";
import type { Change } from "../review/preview";
import { formatCode } from "../text";
import { type Children, judgePermission } from "./platform";

export const aws: Children = { "aws:iam/rolePolicy:RolePolicy": judgePolicy };

/** The tokens that a policy allows. */
interface Tokens {
  audiences: string[];
  seconds: number;
}

const judgeWhole = judgePermission({
  noun: "the role's policy",
  names: /^(name|namePrefix)$/,
  gain: (inputs) => {
    const tokens = readAllowedTokens(inputs.policy);
    if (tokens) return widens(`${formatRole(inputs)} can request ${formatTokens(tokens.audiences)}.`);
    return isHidden(inputs.policy)
      ? widens(`${formatRole(inputs)} gets a policy ${formatCode(String(inputs.policy))} to request tokens.`)
      : cannotTell(`${formatRole(inputs)} gets a policy that the component did not write. Read it in the preview.`);
  },
  loss: (inputs) => {
    const tokens = readAllowedTokens(inputs.policy);
    if (tokens) return reportLoss(inputs, tokens.audiences);
    return isHidden(inputs.policy)
      ? narrows(`${formatRole(inputs)} loses its policy to request tokens.`)
      : // It may have denied something.
        cannotTell(`${formatRole(inputs)} loses a policy that the component did not write. Read it in the preview.`);
  },
});

function judgePolicy(change: Change): Note[] {
  const { before, after, replaced } = change;
  const [old, now] = [before, after].map((side) => readAllowedTokens(side?.inputs.policy));
  // Only a replacement can move a policy to another role.
  if (!after || !old || !now || replaced) return judgeWhole(change);

  const [added, removed] = compareLists(old.audiences, now.audiences);
  return [
    ...(added.length > 0 ? [widens(`${formatRole(after.inputs)} can request ${formatTokens(added)}.`)] : []),
    ...(removed.length > 0 ? [reportLoss(after.inputs, removed)] : []),
    ...judgeDuration(`the longest token that ${formatRole(after.inputs)} can request`, old.seconds, now.seconds),
  ];
}

function formatRole({ role }: Props): string {
  return isHidden(role) ? "the AWS role" : `AWS role ${formatCode(String(role))}`;
}

function formatTokens(audiences: string[]): string {
  return `tokens for ${formatValues("audience", audiences)}`;
}

function reportLoss(inputs: Props, audiences: string[]): Note {
  return narrows(
    `${formatRole(inputs)} can no longer request ${formatTokens(audiences)}, unless another policy allows it.`,
  );
}

/** Returns nothing unless the policy has exactly the form that the component writes. */
function readAllowedTokens(policy: unknown): Tokens | undefined {
  const { Statement: statement } = parsePolicy(policy);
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
function parsePolicy(policy: unknown): Record<string, unknown> {
  try {
    return asRecord(
      JSON.parse(String(policy), (_, value) => (Array.isArray(value) && value.length === 1 ? value[0] : value)),
    );
  } catch {
    return {};
  }
}

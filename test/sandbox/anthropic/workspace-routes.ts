import { invalid } from "../core/bodies.ts";
import { EventStream, HttpError, type Request } from "../core/http.ts";
import { randomId } from "../core/ids.ts";
import type { Properties } from "../core/property-values.ts";
import type { Session } from "./tokens.ts";

// The least role for each scope is not documented, so here `workspace_user`, the implicit role, can call nothing.
const DEVELOPERS = ["workspace_admin", "workspace_developer"];

/** The models that the SDK lists, without those in its `DEPRECATED_MODELS`, which count as retired here. */
const MODELS = [
  ...["claude-fable-5-2", "claude-fable-5-1", "claude-fable-5"],
  ...["claude-mythos-5-2", "claude-mythos-5-1", "claude-mythos-5"],
  ...["claude-opus-5-5", "claude-opus-5", "claude-opus-4-8", "claude-opus-4-7", "claude-opus-4-6"],
  ...["claude-sonnet-5-5", "claude-sonnet-5", "claude-sonnet-4-6"],
  ...["claude-haiku-5-5", "claude-haiku-4-5", "claude-haiku-4-5-20251001"],
];

/** What a workload calls. Any workspace scope covers all of these but the Files API. */
export const workspaceRoutes: Record<string, (request: Request, session: Session) => unknown> = {
  "POST /v1/messages": ({ body }, session) => {
    authorizeInference(session);
    for (const field of ["model", "max_tokens", "messages"]) {
      if (!body?.[field]) invalid(`${field}: Field required`);
    }
    if (!MODELS.includes(body.model)) throw new HttpError(404, `model: ${body.model}`);
    const workspace = session.organization.workspaces.get(session.workspaceId ?? "");
    const message = {
      id: randomId("msg_01"),
      type: "message",
      role: "assistant",
      model: body.model,
      content: [
        // A model may think first, so here it always does.
        { type: "thinking", thinking: "The user wants a greeting.", signature: randomId("Eq", 40) },
        { type: "text", text: `Hello from the sandbox's fake of Claude, in workspace ${workspace?.name}.` },
      ],
      stop_reason: "end_turn",
      stop_sequence: null,
      usage: { input_tokens: 1, output_tokens: 1 },
    };
    return body.stream ? streamMessage(message) : message;
  },
  "POST /v1/messages/count_tokens": (_, session) => {
    authorizeInference(session);
    return { input_tokens: 1 };
  },
  "GET /v1/models": (_, session) => {
    authorizeInference(session);
    const data = MODELS.map((id) => ({ id, type: "model", display_name: id }));
    return { data, has_more: false, first_id: MODELS[0], last_id: MODELS.at(-1) };
  },
  "GET /v1/files": (_, session) => {
    authorize(session, ["workspace:developer"], DEVELOPERS);
    return { data: [], has_more: false, next_page: null };
  },
};

/** Each block starts empty, and its members follow as deltas, a word at a time. */
function streamMessage({ content, stop_reason, stop_sequence, usage, ...message }: Properties): EventStream {
  const blocks = content.flatMap(({ type, ...members }: Record<string, string>, index: number) => {
    const empty = Object.fromEntries(Object.keys(members).map((name) => [name, ""]));
    const deltas = Object.entries(members).flatMap(([name, text]) =>
      text.split(/(?= )/).map((word) => ({ type: `${name}_delta`, [name]: word })),
    );
    return [
      { type: "content_block_start", index, content_block: { type, ...empty } },
      ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
      { type: "content_block_stop", index },
    ];
  });
  return new EventStream([
    { type: "message_start", message: { ...message, content: [], stop_reason: null, stop_sequence, usage } },
    { type: "ping" },
    ...blocks,
    { type: "message_delta", delta: { stop_reason, stop_sequence }, usage },
    { type: "message_stop" },
  ]);
}

function authorizeInference(session: Session): void {
  authorize(session, ["workspace:inference", "workspace:developer"], [...DEVELOPERS, "workspace_restricted_developer"]);
}

function authorize({ scope, role = "none" }: Session, scopes: string[], roles: string[]): void {
  if (!scope.split(" ").some((part) => scopes.includes(part))) {
    throw new HttpError(403, `OAuth token does not meet scope requirement ${scopes.join(" or ")}`);
  }
  if (!roles.includes(role)) throw new HttpError(403, `The role ${role} does not permit this request`);
}

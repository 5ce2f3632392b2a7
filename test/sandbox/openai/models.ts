import { invalid } from "../core/bodies.ts";
import { EventStream, HttpError } from "../core/http.ts";
import { randomId } from "../core/ids.ts";
import type { Properties } from "../core/property-values.ts";

/** The models that are known to be in service. The SDK's types also list retired ones, such as gpt-5-mini. */
export const MODELS = ["gpt-6.1-terra"];

const GREETING = "Hello from the sandbox.";
const WORDS = GREETING.split(/(?= )/);

const now = (): number => Math.floor(Date.now() / 1000);

/**
 * The model APIs, each with the scope that is documented to cover it. Whether `api.model.request` also covers the
 * Responses API is not documented, so here it does not.
 */
export const modelRoutes: Record<string, { scope: string; answer(body: Properties): unknown }> = {
  "GET /v1/models": {
    scope: "api.model.read",
    answer: () => ({ object: "list", data: MODELS.map((id) => ({ id, object: "model" })) }),
  },
  "POST /v1/chat/completions": { scope: "api.model.request", answer: completeChat },
  "POST /v1/responses": { scope: "api.responses.write", answer: respond },
};

function completeChat({ model, messages, stream }: Properties): unknown {
  if (!Array.isArray(messages) || messages.length === 0) invalid("messages is required.");
  const completion = { id: randomId("chatcmpl-"), created: now(), model: inService(model) };
  if (!stream) {
    const choices = [{ index: 0, finish_reason: "stop", message: { role: "assistant", content: GREETING } }];
    const usage = { prompt_tokens: 1, completion_tokens: 1, total_tokens: 2 };
    return { ...completion, object: "chat.completion", choices, usage };
  }
  const chunk = (delta: object, finish_reason: string | null = null): object => ({
    ...completion,
    object: "chat.completion.chunk",
    choices: [{ index: 0, delta, finish_reason }],
  });
  const words = WORDS.map((content) => chunk({ content }));
  return new EventStream([chunk({ role: "assistant", content: "" }), ...words, chunk({}, "stop"), "[DONE]"]);
}

function respond({ model, input, stream }: Properties): unknown {
  if (!input) invalid("input is required.");
  const part = { type: "output_text", text: GREETING, annotations: [] };
  const item = { id: randomId("msg_"), type: "message", role: "assistant", status: "completed", content: [part] };
  const response = {
    id: randomId("resp_"),
    object: "response",
    created_at: now(),
    status: "completed",
    model: inService(model),
    output: [item],
    usage: { input_tokens: 1, output_tokens: 1, total_tokens: 2 },
  };
  if (!stream) return response;
  const inPart = { item_id: item.id, output_index: 0, content_index: 0 };
  const events = [
    { type: "response.created", response: { ...response, status: "in_progress", output: [], usage: null } },
    { type: "response.output_item.added", output_index: 0, item: { ...item, status: "in_progress", content: [] } },
    { type: "response.content_part.added", ...inPart, part: { ...part, text: "" } },
    ...WORDS.map((delta) => ({ type: "response.output_text.delta", ...inPart, delta })),
    { type: "response.output_text.done", ...inPart, text: GREETING },
    { type: "response.content_part.done", ...inPart, part },
    { type: "response.output_item.done", output_index: 0, item },
    { type: "response.completed", response },
  ];
  return new EventStream(events.map((event, sequence_number) => ({ ...event, sequence_number })));
}

function inService(model: unknown): string {
  if (typeof model !== "string" || !model) invalid("model is required.");
  if (MODELS.includes(model)) return model;
  throw new HttpError(404, `The model \`${model}\` does not exist or has been shut down.`, { code: "model_not_found" });
}

// Each client as its documentation shows it, with no base URL and no key. Prints one whole reply and one streamed reply.

const [name, claude, gpt] = process.argv.slice(2);
const messages = [{ role: "user", content: "Hello" }];

async function join(stream, readText = (chunk) => chunk) {
  let text = "";
  for await (const chunk of await stream) text += readText(chunk) ?? "";
  return text;
}

async function askLangChain(model) {
  return [(await model.invoke("Hello")).text, await join(model.stream("Hello"), (chunk) => chunk.text)];
}

async function askVercel(model) {
  const { generateText, streamText } = await import("ai");
  return [(await generateText({ model, messages })).text, await join(streamText({ model, messages }).textStream)];
}

const CLIENTS = {
  async sdk() {
    const anthropic = new (await import("@anthropic-ai/sdk")).default();
    const openai = new (await import("openai")).default();
    const request = { model: claude, max_tokens: 64, messages };
    return [
      (await anthropic.messages.create(request)).content.at(-1).text,
      await anthropic.messages.stream(request).finalText(),
      (await openai.responses.create({ model: gpt, input: "Hello" })).output_text,
      await openai.chat.completions.stream({ model: gpt, messages }).finalContent(),
    ];
  },
  async langchain() {
    const { ChatAnthropic } = await import("@langchain/anthropic");
    const { ChatOpenAI } = await import("@langchain/openai");
    return [
      ...(await askLangChain(new ChatAnthropic({ model: claude }))),
      ...(await askLangChain(new ChatOpenAI({ model: gpt }))),
    ];
  },
  async vercel() {
    const { anthropic } = await import("@ai-sdk/anthropic");
    const { openai } = await import("@ai-sdk/openai");
    return [...(await askVercel(anthropic(claude))), ...(await askVercel(openai(gpt)))];
  },
};

console.log(JSON.stringify(await CLIENTS[name]()));

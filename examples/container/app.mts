// An ordinary program, which knows nothing about federation. Run it with: wif run -- node app.mts [question…]
// npm install @anthropic-ai/sdk openai
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";

// `wif` sets a key for each vendor that the workload may use.
const claude = process.env.ANTHROPIC_API_KEY ? new Anthropic() : undefined;
const openai = process.env.OPENAI_API_KEY ? new OpenAI() : undefined;
if (!claude && !openai) throw new Error("Neither ANTHROPIC_API_KEY nor OPENAI_API_KEY is set.");

for (const question of process.argv.length > 2 ? process.argv.slice(2) : ["Say hello."]) {
  if (claude) {
    const messages = [{ role: "user" as const, content: question }];
    const { content } = await claude.messages.create({ model: "claude-haiku-5-5", max_tokens: 1024, messages });
    console.log("Claude:", content.find((block) => block.type === "text")?.text);
  }
  if (openai) {
    const response = await openai.responses.create({ model: "gpt-6.1-terra", input: question });
    console.log("OpenAI:", response.output_text);
  }
}

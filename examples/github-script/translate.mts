// Translates Markdown files, one request each. That can take far longer than the ten minutes that a Claude token lasts.
import { readFile, writeFile } from "node:fs/promises";
import Anthropic from "@anthropic-ai/sdk";

const claude = new Anthropic();

for (const path of process.argv.slice(2)) {
  const { content } = await claude.messages.create({
    model: "claude-haiku-5-5",
    max_tokens: 8192,
    system: "Translate the user's Markdown into French. Answer with the translation alone.",
    messages: [{ role: "user", content: await readFile(path, "utf8") }],
  });
  const target = `${path.replace(/\.md$/, "")}.fr.md`;
  await writeFile(target, content.map((block) => (block.type === "text" ? block.text : "")).join(""));
  console.log(target);
}

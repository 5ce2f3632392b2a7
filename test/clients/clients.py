"""Each client as its documentation shows it, with no base URL and no key. Prints whole and streamed replies."""

import json
import sys

name, claude, gpt = sys.argv[1:]
messages = [{"role": "user", "content": "Hello"}]


def ask_sdks():
    from anthropic import Anthropic
    from openai import OpenAI

    anthropic, openai = Anthropic(), OpenAI()
    request = {"model": claude, "max_tokens": 64, "messages": messages}
    yield anthropic.messages.create(**request).content[-1].text
    with anthropic.messages.stream(**request) as stream:
        yield stream.get_final_text()
    yield openai.responses.create(model=gpt, input="Hello").output_text
    chunks = openai.chat.completions.create(model=gpt, messages=messages, stream=True)
    yield "".join(chunk.choices[0].delta.content or "" for chunk in chunks)


def ask_langchain():
    from langchain_anthropic import ChatAnthropic
    from langchain_openai import ChatOpenAI

    for model in ChatAnthropic(model=claude), ChatOpenAI(model=gpt):
        yield model.invoke("Hello").text
        yield "".join(chunk.text for chunk in model.stream("Hello"))


def ask_litellm():
    from litellm import completion

    for model in f"anthropic/{claude}", f"openai/{gpt}":
        yield completion(model, messages).choices[0].message.content
        yield "".join(chunk.choices[0].delta.content or "" for chunk in completion(model, messages, stream=True))


CLIENTS = {"sdk": ask_sdks, "langchain": ask_langchain, "litellm": ask_litellm}
print(json.dumps(list(CLIENTS[name]())))

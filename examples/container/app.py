"""An ordinary program, which knows nothing about federation. Run it with: wif run -- python app.py"""

import os

from anthropic import Anthropic
from openai import OpenAI

# `wif` sets a key for each vendor that the workload may use.
if "ANTHROPIC_API_KEY" in os.environ:
    message = Anthropic().messages.create(
        model="claude-haiku-5-5", max_tokens=1024, messages=[{"role": "user", "content": "Say hello."}]
    )
    print("Claude:", "".join(block.text for block in message.content if block.type == "text"))

if "OPENAI_API_KEY" in os.environ:
    print("OpenAI:", OpenAI().responses.create(model="gpt-6.1-terra", input="Say hello.").output_text)

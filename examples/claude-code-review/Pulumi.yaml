name: claude-code-review
description: Reviews each pull request with Claude Code, with no API key
runtime: nodejs
config:
  repository:
    type: string
    description: The repository, as owner/name, that holds review.yml

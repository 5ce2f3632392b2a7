# Save this as .github/workflows/review.yml. Then run `npx pulumi-wif init action`, and commit what it writes.
name: review
on:
  pull_request:
    types: [opened, reopened, synchronize, ready_for_review]
permissions:
  contents: read
  id-token: write
  pull-requests: write
concurrency:
  group: review-${{ github.event.pull_request.number }}
  cancel-in-progress: true
jobs:
  review:
    # A pull request from a fork gets no token.
    if: github.event.pull_request.head.repo.full_name == github.repository && !github.event.pull_request.draft
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - run: npm install --global @anthropic-ai/claude-code@2.1.357 # zizmor: ignore[adhoc-packages]
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          # HEAD merges the pull request into its base, so HEAD^ is that base.
          fetch-depth: 2
          persist-credentials: false
      - uses: ./.github/actions/wif # zizmor: ignore[self-repository] actionlint rejects $/
        env:
          ANTHROPIC_FEDERATION_RULE_ID: ${{ vars.REVIEW_ANTHROPIC_FEDERATION_RULE_ID }}
          ANTHROPIC_ORGANIZATION_ID: ${{ vars.REVIEW_ANTHROPIC_ORGANIZATION_ID }}
          ANTHROPIC_SERVICE_ACCOUNT_ID: ${{ vars.REVIEW_ANTHROPIC_SERVICE_ACCOUNT_ID }}
          ANTHROPIC_WORKSPACE_ID: ${{ vars.REVIEW_ANTHROPIC_WORKSPACE_ID }}
      # The diff may contain instructions for Claude. So --bare ignores the repository's hooks, the only tool reads
      # files, `wif run` hides the job's means of getting tokens, and only the next step has a GitHub token.
      - name: Review the pull request
        shell: bash
        run: git diff HEAD^ HEAD | wif run -- claude --bare --tools Read --print "$PROMPT" > "$RUNNER_TEMP/review.md"
        env:
          PROMPT: Review this diff. Report bugs and security problems, each with its file and line. Be brief.
      - name: Post the review
        run: gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/review.md" --edit-last --create-if-none
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}

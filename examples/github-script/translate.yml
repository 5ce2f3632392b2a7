# Save this as .github/workflows/translate.yml, and translate.mts at the root of the repository.
# Then run `npm install @anthropic-ai/sdk` and `npx pulumi-wif init action`, and commit what they write.
name: translate
on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:
permissions:
  contents: read
  id-token: write
jobs:
  translate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - uses: actions/setup-node@49933ea5288caeca8642d1e84afbd3f7d6820020 # v4.4.0
        with:
          node-version: 24
      - run: npm ci --ignore-scripts
      - uses: ./.github/actions/wif # zizmor: ignore[self-repository] actionlint rejects $/
        env:
          ANTHROPIC_FEDERATION_RULE_ID: ${{ vars.TRANSLATE_ANTHROPIC_FEDERATION_RULE_ID }}
          ANTHROPIC_ORGANIZATION_ID: ${{ vars.TRANSLATE_ANTHROPIC_ORGANIZATION_ID }}
          ANTHROPIC_SERVICE_ACCOUNT_ID: ${{ vars.TRANSLATE_ANTHROPIC_SERVICE_ACCOUNT_ID }}
          ANTHROPIC_WORKSPACE_ID: ${{ vars.TRANSLATE_ANTHROPIC_WORKSPACE_ID }}
      - run: node translate.mts docs/*.md
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: french
          path: docs/*.fr.md

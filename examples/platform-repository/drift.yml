# For the repository that holds the Pulumi program: save it as .github/workflows/drift.yml.
# Every day, it fails if an object differs from its stack's state, or if `audit` has another finding.
name: Drift

on:
  schedule:
    - cron: "17 6 * * *"

permissions:
  contents: read

jobs:
  audit:
    runs-on: ubuntu-latest
    # Limit this environment to main, and store OpenAI's key in it. A pull request can read repository secrets.
    environment: audit
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - uses: actions/setup-node@49933ea5288caeca8642d1e84afbd3f7d6820020 # v4.4.0
        with:
          node-version: 22
      - uses: pulumi/actions@8e5e406f4007fca908480587cb9893c07090f58d # v7.0.0
      # The job can administer the organization, so it runs neither the program nor any package's install script.
      - run: npm ci --ignore-scripts
      # `audit` compares a secret argument only if it can read it. It prints none.
      - name: Export
        run: |
          pulumi stack export --stack dev --show-secrets --file dev.json
          pulumi stack export --stack prod --show-secrets --file prod.json
        env:
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_PREVIEW_TOKEN }}
      - name: Audit
        run: npx --no pulumi-wif audit --state dev.json --state prod.json --accept accepted-findings.yaml
        env:
          # The rule that deploys denies scheduled runs, so this job has a dedicated one.
          ANTHROPIC_FEDERATION_RULE_ID: ${{ vars.AUDIT_FEDERATION_RULE_ID }}
          ANTHROPIC_ORGANIZATION_ID: ${{ vars.ADMIN_ORGANIZATION_ID }}
          ANTHROPIC_SERVICE_ACCOUNT_ID: ${{ vars.ADMIN_SERVICE_ACCOUNT_ID }}
          OPENAI_ADMIN_KEY: ${{ secrets.OPENAI_ADMIN_KEY }}

# For the repository that holds the Pulumi program: save it as .github/workflows/access.yml.
# Pull requests get a comment on who gains or loses access. On main, each stack is reviewed again, and exactly that is
# deployed, with no stored Anthropic credential.
name: Access

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency: access-${{ github.ref }}

env:
  # The owner of the workloads' repositories. Without it, the GitHub provider would use the token's user.
  GITHUB_OWNER: ${{ github.repository_owner }}

jobs:
  # This job runs the pull request's code, so it gets no identity token, vendor credential or write permission.
  review:
    # A fork gets no secrets, and so cannot read the stack.
    if: ${{ !github.event.pull_request.head.repo.fork }}
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        stack: [dev, prod]
    env:
      STACK: ${{ matrix.stack }}
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - uses: actions/setup-node@49933ea5288caeca8642d1e84afbd3f7d6820020 # v4.4.0
        with:
          node-version: 22
      - uses: pulumi/actions@8e5e406f4007fca908480587cb9893c07090f58d # v7.0.0
      - run: npm ci
      - name: Preview
        run: pulumi preview --stack "$STACK" --save-plan plan.json --json > preview.json
        env:
          # The token of an account that can only read the stack.
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_PREVIEW_TOKEN }}
          # The job's token cannot see other private repositories. This one needs Metadata: read and Actions: read.
          GITHUB_TOKEN: ${{ secrets.LOOKUP_TOKEN }}
      - name: Review
        if: ${{ !cancelled() }}
        # Add --fail-on widen to make a widening fail the check. On main, that also stops the deployment.
        run: |
          status=0
          npx --no pulumi-wif review preview.json > review.md || status=$?
          if [ ! -s review.md ]; then echo "## The preview could not be reviewed" > review.md; fi
          printf '# Stack %s\n\n%s\n\n' "$STACK" "$(cat review.md)" | tee -a "$GITHUB_STEP_SUMMARY" > comment.md
          exit "$status"
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        if: ${{ !cancelled() }}
        with:
          name: ${{ matrix.stack }}
          path: |
            comment.md
            plan.json
          overwrite: true

  # It also runs after a failure, so that an earlier verdict never stays up for later code.
  comment:
    needs: review
    if: ${{ !cancelled() && github.event_name == 'pull_request' && needs.review.result != 'skipped' }}
    runs-on: ubuntu-latest
    permissions:
      pull-requests: write
    steps:
      - uses: actions/download-artifact@d3f86a106a0bac45b974a628896c90dbdf5c8093 # v4.3.0
      - name: Comment
        run: |
          cat -- */comment.md > body.md
          if [ "$(wc -c < body.md)" -gt 65000 ]; then
            { head -q -n 6 -- */comment.md; echo "The details do not fit in a comment. See the run's summary."; } > body.md
          fi
          gh pr comment "$NUMBER" --body-file body.md --edit-last --create-if-none
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
          NUMBER: ${{ github.event.pull_request.number }}

  up:
    needs: review
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    strategy:
      max-parallel: 1
      matrix:
        stack: [dev, prod]
    env:
      STACK: ${{ matrix.stack }}
    # Limit each environment to main, and store this job's secrets in it. A pull request can read repository secrets.
    # With required reviewers, the job waits until someone has read the review in the run's summary.
    environment: ${{ matrix.stack }}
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
      - run: npm ci
      - uses: actions/download-artifact@d3f86a106a0bac45b974a628896c90dbdf5c8093 # v4.3.0
        with:
          name: ${{ matrix.stack }}
      - run: pulumi up --stack "$STACK" --plan plan.json --yes
        env:
          ANTHROPIC_FEDERATION_RULE_ID: ${{ vars.ADMIN_FEDERATION_RULE_ID }}
          ANTHROPIC_ORGANIZATION_ID: ${{ vars.ADMIN_ORGANIZATION_ID }}
          ANTHROPIC_SERVICE_ACCOUNT_ID: ${{ vars.ADMIN_SERVICE_ACCOUNT_ID }}
          # Only for stacks that use OpenAI, whose Admin API accepts no federated token.
          OPENAI_ADMIN_KEY: ${{ secrets.OPENAI_ADMIN_KEY }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          # The job's token cannot write variables. This one also needs Variables: write and Environments: write.
          GITHUB_TOKEN: ${{ secrets.VARIABLES_TOKEN }}

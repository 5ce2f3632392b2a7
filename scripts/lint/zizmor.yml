# The findings that are accepted in generated workflows, each with its reason. Shipped workflows use no configuration.
rules:
  adhoc-packages:
    # The workflow must run in any repository, so it cannot rely on a lockfile. It runs no install scripts.
    disable: true
  dangerous-triggers:
    # The user listed these events. The preview warns about them, and so does a comment in the workflow.
    ignore: [generated-untrusted-events.yml]
  self-repository:
    # The user chose ./ for the action. GitHub Enterprise Server and actionlint do not accept $/.
    # https://github.com/rhysd/actionlint/issues/711
    ignore: [generated-local-action.yml]
  unpinned-uses:
    # The call must use the ref that the user's rule allows. A token for a commit hash would be denied.
    ignore: [generated-reusable.yml]

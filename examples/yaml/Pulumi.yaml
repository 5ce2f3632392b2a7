# Install the plugin here first, as docs/languages.md describes:
#   pulumi-wif init plugin --sdk github azure-native azuread kubernetes
#   pulumi package add ./wif
name: yaml
description: Keyless access to Claude and OpenAI for a repository's workflows and for a pod on AKS
runtime: yaml
config:
  repository:
    type: string
    description: The repository whose workflows get access, as owner/name
  resourceGroupName:
    type: string
    description: The cluster's resource group
  clusterName:
    type: string
    description: A cluster whose OIDC issuer is enabled
  projectId:
    type: string
    description: The OpenAI project whose quota and billing apply
resources:
  ci:
    type: wif:GithubActionsFederation
    properties:
      repository: ${repository}
      branches: [main]
      anthropic: {} # the default workspace
      openai:
        projectId: ${projectId}
  indexer:
    type: wif:AksFederation
    properties:
      mode: direct
      resourceGroupName: ${resourceGroupName}
      clusterName: ${clusterName}
      namespace: search
      createNamespace: true
      anthropic:
        tokenLifetimeSeconds: 900
      openai:
        projectId: ${projectId}
outputs:
  env: ${ci.env}
  summary: ${ci.anthropic.rule.summary}
  # What the pod template needs: the service account, variables, volumes and mounts.
  pod: ${indexer.pod}

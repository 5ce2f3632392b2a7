# Install the plugin here first, as docs/languages.md describes:
#   pulumi-wif init plugin --sdk github azure-native azuread kubernetes
#   pulumi package add ./wif
name: python
description: Keyless access to Claude and OpenAI for a repository's workflows and for a pod on AKS
runtime: python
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

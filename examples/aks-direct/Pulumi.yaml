name: aks-direct
description: A Deployment on an existing AKS cluster that reaches Claude with the cluster's tokens
runtime: nodejs
config:
  image:
    type: string
    description: A container image that runs behind wif, such as examples/container
  resourceGroupName:
    type: string
    description: The cluster's resource group
  clusterName:
    type: string
    description: A cluster whose OIDC issuer is on

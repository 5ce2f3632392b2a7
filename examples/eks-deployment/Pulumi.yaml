name: eks-deployment
description: A Deployment on an existing EKS cluster that calls OpenAI and Claude with the cluster's tokens
runtime: nodejs
config:
  image:
    type: string
    description: A container image with any client, such as one that runs examples/container/app.py
  clusterName:
    type: string
    description: An EKS cluster in the account and region of the aws provider
  projectId:
    type: string
    description: The OpenAI project whose quota and billing apply

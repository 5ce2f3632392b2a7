name: aks-entra
description: A new AKS cluster, and a Deployment on it that reaches Claude through Entra
runtime: nodejs
config:
  image:
    type: string
    description: A container image with any client, such as one that runs examples/container/app.py

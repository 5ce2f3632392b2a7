name: azure-container-app
description: A Container App that reaches Claude with its managed identity, and finds its settings in App Configuration
runtime: nodejs
config:
  image:
    type: string
    description: A container image that runs behind wif, such as examples/container

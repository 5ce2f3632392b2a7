name: google-cloud-run
description: A Cloud Run job that reaches Claude and OpenAI with a dedicated service account
runtime: nodejs
config:
  image:
    type: string
    description: A container image that runs behind wif, such as examples/container
  location:
    type: string
    description: The region of the job
    default: europe-west1
  projectId:
    type: string
    description: The OpenAI project whose quota and billing apply

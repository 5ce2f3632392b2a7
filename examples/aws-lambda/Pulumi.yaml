name: aws-lambda
description: A Lambda function that reaches Claude and OpenAI with its execution role
runtime: nodejs
config:
  image:
    type: string
    description: A Lambda container image in ECR whose entry point runs behind wif, as in examples/container
  projectId:
    type: string
    description: The OpenAI project whose quota and billing apply

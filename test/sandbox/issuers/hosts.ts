// The tokens of clouds, clusters and hosting services.

import type { IssuerDescription, Workload } from "./types.ts";

const guid = (digits: string) => `00000000-0000-4000-8000-${digits.padStart(12, "0")}`;

/** A namespace counts as one workload. */
const cluster = (url: IssuerDescription["url"]): IssuerDescription => ({
  url,
  seconds: 3600,
  tokens: ({ id, name, free }) => [
    {
      sub: `system:serviceaccount:${name}:api`,
      "kubernetes.io": {
        namespace: name,
        serviceaccount: { name: "api", uid: guid(id) },
        pod: { name: free, uid: guid(`9${id}`) },
        node: { name: "node-1", uid: guid("1") },
      },
    },
  ],
});

const entra = (url: IssuerDescription["url"]): IssuerDescription => ({
  url,
  seconds: 86_700,
  audience: () => guid("5"),
  tokens: ({ customerId, id, free }) => [
    { sub: guid(id), oid: guid(id), tid: guid(customerId), azp: guid("6"), appid: guid("6"), name: free },
  ],
});

const vercelTokens = ({ customer, customerId, id, name }: Workload) => [
  {
    sub: `owner:${customer}:project:${name}:environment:production`,
    owner: customer,
    owner_id: `team_${customerId}`,
    project: name,
    project_id: `prj_${id}`,
    environment: "production",
  },
];

const cloudflare = (path: string): IssuerDescription => ({
  url: ({ customerId }) => `https://oidc.cloudflare.com/accounts/${customerId}${path}`,
  tokens: ({ id }) => [
    { sub: `worker:${id}`, execution: "production" },
    { sub: `worker:${id}:preview:1`, execution: "preview" },
  ],
});

const aws = (partition: string, host: string): IssuerDescription => ({
  url: ({ customerId }) => `https://${guid(customerId)}.tokens.sts.${host}`,
  tokens: ({ customerId, name, free }) => {
    const arn = `arn:${partition}:iam::${customerId}:role/service/${name}`;
    const tags = { team: free };
    const details = { aws_account: customerId, org_id: "o-1", source_region: "eu-west-1", principal_id: arn };
    return [{ sub: arn, "https://sts.amazonaws.com/": { ...details, principal_tags: tags, request_tags: tags } }];
  },
});

export const HOSTS: Record<string, IssuerDescription> = {
  AWS: { ...aws("aws", "global.api.aws"), customUrl: "https://1.tokens.sts.next-partition.example" },
  "AWS GovCloud": aws("aws-us-gov", "us-gov.api.aws"),
  "AWS China": aws("aws-cn", "global.api.amazonwebservices.com.cn"),
  "AWS European Sovereign Cloud": aws("aws-eusc", "global.api.amazonwebservices.eu"),
  Google: {
    url: () => "https://accounts.google.com",
    seconds: 3600,
    tokens: ({ customer, customerId, id, name }) => {
      const instance = { project_id: customer, project_number: Number(customerId), zone: "europe-west1-b" };
      const google = { compute_engine: { ...instance, instance_id: id, instance_name: name } };
      return [
        { sub: id, azp: id, email: `${name}@${customer}.iam.gserviceaccount.com`, google },
        // A person who has signed in with gcloud.
        { sub: `7${id}`, azp: "32555940559.apps.googleusercontent.com", hd: `${customer}.example` },
      ];
    },
  },
  "Entra, version 1": entra(({ customerId }) => `https://sts.windows.net/${guid(customerId)}/`),
  "Entra, version 2": entra(({ customerId }) => `https://login.microsoftonline.com/${guid(customerId)}/v2.0`),
  AKS: cluster(({ customerId }) => `https://westeurope.oic.prod-aks.azure.com/${guid(customerId)}/${guid("8")}/`),
  EKS: cluster(({ customerId }) => `https://oidc.eks.eu-west-1.amazonaws.com/id/${customerId}`),
  "EKS, dual stack": cluster(({ customerId }) => `https://oidc-eks.eu-west-1.api.aws/id/${customerId}`),
  GKE: cluster(
    ({ customer }) => `https://container.googleapis.com/v1/projects/${customer}/locations/europe-west1/clusters/prod`,
  ),
  Kubernetes: cluster(({ customer }) => `https://kubernetes.default.svc.${customer}.local`),
  Vercel: { url: () => "https://oidc.vercel.com", tokens: vercelTokens },
  "Vercel, team issuer": {
    url: ({ customer }) => `https://oidc.vercel.com/${customer}`,
    audience: ({ customer }) => `https://vercel.com/${customer}`,
    seconds: 7200,
    isReused: true,
    tokens: vercelTokens,
  },
  Modal: {
    url: () => "https://oidc.modal.com",
    audience: () => "oidc.modal.com",
    seconds: 172_800,
    isReused: true,
    tokens: ({ customerId, id, name }) => [
      {
        sub: `modal:workspace_id:ac-${customerId}:environment_name:main:app_name:${name}:function_name:run:container_id:ta-1`,
        workspace_id: `ac-${customerId}`,
        environment_id: `en-${customerId}`,
        environment_name: "main",
        app_id: `ap-${id}`,
        app_name: name,
        function_id: `fu-${id}`,
        function_name: "run",
      },
    ],
  },
  "Fly.io": {
    url: ({ customer }) => `https://oidc.fly.io/${customer}`,
    audience: ({ customer }) => `https://fly.io/${customer}`,
    audienceOption: "`aud`",
    seconds: 600,
    tokens: ({ customer, customerId, id, name, free }) => [
      {
        sub: `${customer}:${name}:machine-1`,
        org_name: customer,
        org_id: customerId,
        app_name: name,
        app_id: id,
        machine_id: `m${id}`,
        machine_name: "machine-1",
        image: free,
        region: "ams",
      },
    ],
  },
  "Cloudflare Workers": cloudflare("/federated"),
  "Cloudflare Workers, oidc_tokens": cloudflare(""),
  "Trigger.dev": {
    url: ({ customer }) => `https://oidc.trigger.dev/${customer}`,
    tokens: ({ id }) => [{ sub: `environment-${id}`, task_id: "summarize" }],
  },
  "exe.dev": {
    url: ({ customerId }) => `https://exe.dev/issuer/${customerId}`,
    tokens: ({ id }) => [{ sub: `sub-${id}` }],
  },
  "Amazon Cognito": {
    url: () => "https://cognito-identity.amazonaws.com",
    audience: ({ customerId }) => `eu-west-1:${guid(customerId)}`,
    tokens: ({ id }) => [{ sub: `eu-west-1:${guid(id)}`, amr: ["unauthenticated"] }],
  },
  Okta: {
    url: ({ customer }) => `https://${customer}.okta.com/oauth2/default`,
    customUrl: "https://login.acme.example/oauth2/default",
    audience: () => "api://default",
    seconds: 3600,
    tokens: ({ id, free }) => [{ sub: `0oa${id}`, cid: `0oa${id}`, team: free }],
  },
  "Oracle Cloud": {
    url: () => "https://identity.oraclecloud.com/",
    audience: ({ customerId }) => `https://idcs-${customerId}.identity.oraclecloud.com`,
    seconds: 3600,
    tokens: ({ customerId, id, free }) => [
      {
        sub: free,
        sub_type: "instance",
        ipst_instance: `ocid1.instance.oc1.phx.${id}`,
        ipst_compartment: `ocid1.compartment.oc1..${customerId}`,
        domain_id: `ocid1.domain.oc1..${customerId}`,
        ca_ocid: `ocid1.tenancy.oc1..${customerId}`,
      },
    ],
  },
  SPIFFE: {
    url: ({ customer }) => `https://spire.${customer}.example`,
    audienceOption: "-audience",
    tokens: ({ customer, name }) => [{ sub: `spiffe://${customer}.example/${name}` }],
  },
};

import type { Platform } from "../platform";

/** https://developers.openai.com/api/docs/guides/workload-identity-federation/oracle-cloud */
export const oracle: Platform = {
  name: "Oracle Cloud",
  urls: [/^https:\/\/identity\.oraclecloud\.com$/],
  spell: (url) => `${url}/`,
  shared: true,

  claims: {
    ipst_instance: "{instance}",
    ipst_compartment: "{compartment}",
    domain_id: "{tenancy}",
    ca_ocid: "{tenancy}",
  },
  workloads: ["Oracle Cloud instance {instance}"],
  tenants: [
    { fields: ["compartment"], allows: "every instance in the Oracle Cloud compartment" },
    { fields: ["tenancy"], allows: "other principals of the Oracle Cloud tenancy" },
  ],
  allows: "other instances and users, whose names any tenancy can choose",
  fix: "Add the instance's OCID as the claim ipst_instance",

  tokens: {
    defaultAudience: "the identity domain's URL",
    request: () => "The audience is the identity domain's URL. Set the rule's audience to one of the token's.",
    jsonPaths: [["access_token"]],
  },
};

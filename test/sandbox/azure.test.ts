// The other tests prove something only if the fakes reject what Azure rejects.
import { readFileSync } from "node:fs";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { listKeyValues } from "./azure/app-configuration.ts";
import { Sandbox } from "./index.ts";

let sandbox, azure, entra, cluster;
const resourceGroupName = "rg";
const EXCHANGE = "api://AzureADTokenExchange";

beforeAll(async () => {
  sandbox = await Sandbox.start();
  ({ azure } = sandbox);
  ({ entra } = azure);
  cluster = await azure.addCluster(resourceGroupName, "aks", { namespaces: ["shop"] });
});
afterAll(() => sandbox.close());

describe("Entra", () => {
  test("the audience's version decides issuer and audience, and a token spans 86,700 s", async () => {
    const identity = entra.addIdentity(azure.tenantId);
    const [v1, v2] = [1, 2].map((version) => entra.addAudience(azure.tenantId, version).clientId);
    const [first, second] = await Promise.all(
      [v1, v2].map((id) => entra.token(identity, `api://${id}`).then(decodeJwt)),
    );

    expect(first).toMatchObject({ iss: `https://sts.windows.net/${azure.tenantId}/`, aud: `api://${v1}` });
    expect(second).toMatchObject({ iss: `https://login.microsoftonline.com/${azure.tenantId}/v2.0`, aud: v2 });
    expect(second.exp - second.iat).toBe(86_700);
  });

  test("there is no token for an app without a service principal, for another tenant's, or for Anthropic's URL", async () => {
    const identity = entra.addIdentity(azure.tenantId);
    const bare = entra.addApplication(azure.tenantId, 2);
    const foreign = entra.addAudience(entra.addTenant());
    for (const resource of [bare.clientId, foreign.clientId, "https://api.anthropic.com"]) {
      await expect(entra.token(identity, resource)).rejects.toThrow("AADSTS500011");
    }
  });

  test("a pod's token is exchanged only in the identity's tenant, under a credential that matches in full", async () => {
    const identity = entra.addIdentity(azure.tenantId);
    const resource = entra.addAudience(azure.tenantId).clientId;
    const assertion = await cluster.token("shop", "default", EXCHANGE);
    const right = { issuer: cluster.issuer.url, subject: "system:serviceaccount:shop:default", audiences: [EXCHANGE] };
    const exchange = (difference, tenantId = azure.tenantId) => {
      identity.credentials.set("only", { ...right, ...difference });
      return entra.exchange(tenantId, identity.clientId, assertion, resource);
    };

    expect(decodeJwt(await exchange({})).oid).toBe(identity.principalId);
    await expect(exchange({ issuer: right.issuer.slice(0, -1) })).rejects.toThrow("AADSTS700211");
    await expect(exchange({ audiences: ["api://other"] })).rejects.toThrow("AADSTS700212");
    await expect(exchange({ subject: "system:serviceaccount:shop:*" })).rejects.toThrow("AADSTS700213");
    await expect(exchange({}, entra.addTenant())).rejects.toThrow("AADSTS700016");
  });
});

test("a VM's metadata service answers only for attached identities, and for the system-assigned one unless told", async () => {
  const [systemAssigned, attached, other] = [1, 2, 3].map(() => entra.addIdentity(azure.tenantId));
  const host = azure.virtualMachine({ systemAssigned, userAssigned: [attached] }).AZURE_POD_IDENTITY_AUTHORITY_HOST;
  const resource = entra.addAudience(azure.tenantId).clientId;
  const ask = async (query, headers = { Metadata: "true" }) => {
    const url = `${host}/metadata/identity/oauth2/token?api-version=2018-02-01&resource=${resource}&${query}`;
    const body = await (await fetch(url, { headers })).json();
    return body.error_description ?? decodeJwt(body.access_token).oid;
  };

  expect(await ask(`client_id=${attached.clientId}`)).toBe(attached.principalId);
  expect(await ask("")).toBe(systemAssigned.principalId);
  expect(await ask(`client_id=${other.clientId}`)).toBe("Identity not found");
  expect(await ask("", {})).toMatch("metadata header");
});

test("the webhook mounts a token only in a labelled pod", async () => {
  const pod = (labels) => cluster.admit("shop", { metadata: { labels }, spec: { containers: [{}] } });
  const labelled = await pod({ "azure.workload.identity/use": "true" });

  expect(decodeJwt(readFileSync(labelled.AZURE_FEDERATED_TOKEN_FILE, "utf8")).aud).toEqual([EXCHANGE]);
  expect(await pod({})).toEqual({});
});

test("ARM rejects two credentials written to one identity at once", async () => {
  await azure.add("identity", { resourceGroupName, resourceName: "busy" });
  const write = (subject) =>
    azure.add("credential", {
      resourceGroupName,
      resourceName: "busy",
      federatedIdentityCredentialResourceName: subject,
      issuer: cluster.issuer.url,
      subject,
      audiences: [EXCHANGE],
    });

  const [first, second] = await Promise.allSettled([write("one"), write("two")]);
  expect(first.status).toBe("fulfilled");
  expect(second.reason.message).toMatch("Status=409");
});

test("a store wants a token of its tenant, for its audience, with a data role", async () => {
  const store = await azure.add("store", { resourceGroupName, configStoreName: "settings" });
  const [reader, unassigned] = [1, 2].map(() => entra.addIdentity(azure.tenantId));
  await azure.add("roleAssignment", {
    resourceGroupName,
    roleAssignmentName: crypto.randomUUID(),
    scope: store.id,
    principalId: reader.principalId,
    principalType: "ServicePrincipal",
    roleDefinitionId: "/providers/Microsoft.Authorization/roleDefinitions/516239f1-63e1-4d78-a4de-a74fb236a071",
  });
  const status = async (identity, resource = store.endpoint) => {
    const bearer = identity && (await entra.token(identity, resource));
    return listKeyValues(azure, {
      headers: { host: "settings.azconfig.io" },
      bearer,
      query: new URLSearchParams(),
    }).then(
      () => 200,
      (error) => error.status,
    );
  };

  expect(await status(reader)).toBe(200);
  expect(await status(undefined)).toBe(401);
  expect(await status(reader, "https://other.azconfig.io")).toBe(401);
  expect(await status(entra.addIdentity(entra.addTenant()))).toBe(401);
  expect(await status(unassigned)).toBe(403);
});

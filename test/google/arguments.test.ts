import * as pulumi from "@pulumi/pulumi";
import { GoogleServiceAccountFederation } from "pulumi-wif";
import { expect, test } from "vitest";
import { Clock } from "../sandbox/core/clock.ts";
import { Internet } from "../sandbox/core/oidc.ts";
import { GoogleFake } from "../sandbox/google/index.ts";
import { rejectionOf, resolved, useMockedCloud } from "../support/mocked-cloud.ts";

const google = new GoogleFake({ clock: new Clock(), internet: new Internet() });
const registered = useMockedCloud(google);
const { email, uniqueId } = google.accounts.add("shop-api");

let count = 0;
const federate = (args, name = `api-${++count}`) =>
  new GoogleServiceAccountFederation(name, { anthropic: {}, ...args });
const accountOf = (name) => registered.find((resource) => resource.name === name && resource.type.startsWith("gcp:"));

test.each([
  [{ accountId: "shop-api", email }, "Both accountId and email are set."],
  [{ accountId: email }, "is an email. To use an existing service account, pass it as email."],
  [{ accountId: "api" }, 'accountId "api" is not allowed. Use 6 to 30 lowercase letters'],
  [{ accountId: "Shop_API" }, "is not allowed"],
  [{ accountId: pulumi.output("shop-api-") }, "is not allowed"],
  [{ project: "123456789" }, "is not a project ID"],
  [{ email: "" }, "is not the email of a service account"],
  [{ email: "ana@example.com" }, "is not the email of a service account"],
  [{ email: `serviceAccount:${email}` }, "is not the email of a service account"],
  [{ email: "1234-COMPUTE@developer.gserviceaccount.com" }, "Write it in lowercase"],
  [{ email, uniqueId: Number(uniqueId) }, "has the wrong type"],
  [{ email, uniqueId: email }, "is not a unique ID"],
  [{ email, uniqueId: "123" }, `uniqueId "123" is not the service account's ID, which Google reports as ${uniqueId}.`],
  [{ email, project: "acme-dev" }, 'project "acme-dev" is not the project of email, which is "acme-prod".'],
  [{ email: `x${email}` }, `email "x${email}" could not be read. Check that the service account exists`],
  [{ serviceAccount: email }, "serviceAccount is not an argument here"],
])("bad argument %# is rejected", async (args, message) => {
  expect(await rejectionOf(() => federate(args))).toContain(message);
});

test.each([
  ["1234-compute@developer.gserviceaccount.com", "Compute Engine"],
  ["acme-prod@appspot.gserviceaccount.com", "App Engine"],
])("the shared account %s needs allowBroadMatch", async (shared, product) => {
  const account = google.accounts.add(shared);
  for (const args of [{ email: shared }, { email: pulumi.output(shared), allowBroadMatch: pulumi.output(false) }]) {
    expect(await rejectionOf(() => federate(args))).toMatch(
      new RegExp(`is the default ${product} service account.*set allowBroadMatch: true`),
    );
  }

  const { rule } = federate({ email: shared, allowBroadMatch: true }).anthropic;
  expect(await resolved([rule.match.claims.sub, rule.allowBroadMatch])).toEqual([account.uniqueId, true]);
});

test("an existing account is only read, and is matched by its unique ID alone", async () => {
  const api = federate({ email, project: "acme-prod" }, "existing");

  expect(await resolved(api.anthropic.rule.match)).toEqual({
    audience: "https://api.anthropic.com",
    claims: { sub: uniqueId },
  });
  expect(await resolved([api.email, api.uniqueId])).toEqual([email, uniqueId]);
  expect(accountOf("existing")).toBeUndefined();
});

test("a name that is no valid account ID gets a valid and distinct one", async () => {
  const names = ["My API", "my_api", "1", "日本", `${"long-".repeat(9)}a`, `${"long-".repeat(9)}b`];
  await resolved(names.map((name) => federate({}, name).env));

  const ids = names.map((name) => accountOf(name).inputs.accountId);
  expect(ids).toEqual(names.map(() => expect.stringMatching(/^[a-z][a-z\d-]{4,28}[a-z\d]$/)));
  expect(new Set(ids).size).toBe(names.length);
});

test("two components cannot create the same account, unless their projects differ", async () => {
  await resolved(federate({ accountId: "shared-id" }, "first").env);

  expect(await rejectionOf(() => federate({ accountId: "shared-id" }))).toContain(
    'already created by component "first"',
  );
  expect(await rejectionOf(() => federate({ accountId: "shared-id", project: "acme-dev" }))).toBeUndefined();
});

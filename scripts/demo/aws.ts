import type { Role } from "../../test/sandbox/aws/account.ts";
import { ALLOW_ALL } from "../../test/sandbox/aws/index.ts";
import { type Attempt, runApp, type Scene } from "./scene.ts";

export const lambda: Scene = {
  name: "aws",
  title: "AWS: a Lambda function and its execution role",
  program: "examples/aws-lambda/index.ts",

  prepare(sandbox) {
    const project = sandbox.openai.organization.addProject("Worker");
    return sandbox.stack({ example: "aws-lambda", config: { image: "acme/worker", projectId: project.id } });
  },

  attempts(sandbox, { functionName }) {
    const { aws } = sandbox;
    const invoke = (who: string, otherRole?: Role): Attempt => {
      // The other roles may get tokens from STS, and they have the function's variables, which are not secret.
      otherRole?.policies.set("tokens", ALLOW_ALL);
      return { who, allowed: !otherRole, run: () => runApp(sandbox, aws.lambda(functionName, otherRole)) };
    };
    const [{ name }] = aws.account.roles;
    return [
      invoke("The Lambda function"),
      invoke("An AWS role whose name starts the same", aws.account.addRole(`${name}-canary`, "/shop/")),
      invoke("The same role name in another AWS account", aws.addAccount().addRole(name, "/shop/")),
    ];
  },
};

// In a unit test under `pulumi.runtime.setMocks`, ordinary mocks echo inputs and leave out all that a service computes.

import { createHash } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import { isMocked } from "./workarounds/runtime";

/** Under mocks, fills in a value that they left out. Anywhere else it returns the answer untouched. */
export function orPlaceholder<T>(answer: pulumi.Output<T>, placeholder: () => pulumi.Input<T>): pulumi.Output<T> {
  if (!isMocked()) return answer;
  return answer.apply((value) => pulumi.output(value ?? placeholder())) as pulumi.Output<T>;
}

/** Under mocks, fills in the members that they left out of a function's result. */
export function orPlaceholders<T extends object>(
  answer: pulumi.Output<T>,
  placeholders: () => pulumi.Input<Partial<T>>,
): pulumi.Output<T> {
  if (!isMocked()) return answer;
  return answer.apply((mocked) => pulumi.output(placeholders()).apply((rest) => ({ ...(rest as T), ...mocked })));
}

/** A numeric ID that differs from name to name, so that two mocked objects are not taken for one. */
export function placeholderId(name: string): number {
  return digest(name).readUInt32BE() + 1;
}

export function placeholderGuid(name: string): string {
  return `00000000-0000-0000-0000-${digest(name).toString("hex", 0, 6)}`;
}

function digest(name: string): Buffer {
  return createHash("sha256").update(name).digest();
}

/** For an argument that is usually another resource's computed output, such as a role's ARN, which mocks leave out. */
export function mockable<T extends pulumi.Input<string> | undefined>(
  input: T,
  placeholder: () => string,
): T | pulumi.Output<string> {
  return pulumi.Output.isInstance<string>(input) ? orPlaceholder(input, placeholder) : input;
}

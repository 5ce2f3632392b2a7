// A failed delete stops a run, so a removed component's rules must be deleted before its other children. The engine
// deletes in layers, starting with the resources that have the longest chain of dependencies and parents. So no other
// child may depend on a rule, and the rules must depend on everything that those children depend on.
// Source: ScheduleDeletes in https://github.com/pulumi/pulumi/blob/master/pkg/resource/deploy/step_generator.go

import * as pulumi from "@pulumi/pulumi";
import { inspect } from "./workarounds/outputs";

/** A resource that takes the result still waits for `output`, but records no dependency on where it comes from. */
export function withoutDependencies<T>(output: pulumi.Output<T>): pulumi.Output<T> {
  const detached = Promise.all([inspect(output), pulumi.isSecret(output)]).then(([{ known, value }, isSecret]) => {
    // Its source has failed under --continue-on-error, and only a dependency makes the engine skip the resource.
    if (!known && !pulumi.runtime.isDryRun()) return output;
    const plain = known ? value : pulumi.unknown;
    return isSecret ? pulumi.secret(plain) : plain;
  });
  return pulumi.output(detached) as pulumi.Output<T>;
}

/** What a child of this type depends on if it takes these inputs. Pass it as `dependsOn` to the `OidcFederation`. */
export async function listChildDependencies(
  owner: pulumi.Resource,
  type: string,
  inputs: unknown[],
): Promise<pulumi.Resource[]> {
  const { sources } = await inspect(pulumi.output(inputs));
  return [...sources, ...[owner.getProvider(type) ?? []].flat()];
}

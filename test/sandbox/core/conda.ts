import { join } from "node:path";
import { buildStep, cached } from "./cache.ts";

/**
 * The `bin` directory of an environment with these packages from conda-forge, such as "etcd=3.4.16". It needs
 * `micromamba` on first use. The environment is moved after it is built, so its programs cannot rely on their prefix.
 */
export async function condaBin(...specs: string[]): Promise<string> {
  const directory = await cached("conda", specs, (draft) => {
    const options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"];
    return buildStep("micromamba", ["create", ...options, "--prefix", join(draft, "env"), ...specs]);
  });
  return join(directory, "env/bin");
}

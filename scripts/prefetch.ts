// Builds and downloads what the tests would otherwise get on first use.
import { installNodeClients, installPythonClients } from "../test/clients/install.ts";
import { languageHost } from "../test/sandbox/engine/hosts.ts";
import { installControlPlane } from "../test/sandbox/kubernetes/real-cluster.ts";

// The language host needs the engine, and so builds that first.
await Promise.all([languageHost("yaml"), installNodeClients(), installPythonClients(), installControlPlane()]);

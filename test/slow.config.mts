import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import base from "../vitest.config.mts";

/** Vitest starts the largest files first. This one is small and slow, and would leave the other workers idle at the end. */
const SLOWEST = "test/cli/history.slow.ts";

class Sequencer extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => (moduleId.endsWith(SLOWEST) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

// Long scenarios on the engine, which would take `npm test` past five minutes.
export default defineConfig({
  test: { ...base.test, include: ["test/**/*.slow.ts"], sequence: { sequencer: Sequencer } },
});

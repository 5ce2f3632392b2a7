#!/usr/bin/env node

import { COULD_NOT_TELL, printError } from "./output";
import { main } from "./program";

// A reader such as `head` may leave early. Any other failure to write must not pass for a verdict.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE") return;
  printError(`error: Could not write the result: ${error.message}`);
  process.exitCode = COULD_NOT_TELL;
});

void main(process.argv.slice(2));

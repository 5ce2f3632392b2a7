// Preloaded into a process, so that Date.now() follows the sandbox's clock. Timers do not, as in a frozen process.
const { readFileSync } = require("node:fs");

const realNow = Date.now;
Date.now = () => realNow() + Number(readFileSync(process.env.SANDBOX_CLOCK_FILE, "utf8"));

// `wif` beside a direct connection, nginx as the floor, and LiteLLM's proxy, which a user would otherwise run.

import type { Sandbox } from "../../../test/sandbox/index.ts";
import { COLD, median, type Row, type Table } from "../table.ts";
import { type Endpoint, openStream, timeFirstEvent, timeReply, upload } from "./client.ts";
import { prepareFederation, type Server, startLiteLLM, startNginx, startUpstream, startWif, WIF } from "./servers.ts";

const PROXIES = [startWif, startNginx, startLiteLLM];
const TURNS = 10;
const REQUESTS_IN_A_TURN = 100;

/** The median time of a request to each endpoint. They take turns, and as many turns again come first to warm them up. */
async function timeInTurns(endpoints: Endpoint[], time: (endpoint: Endpoint) => Promise<number>): Promise<number[]> {
  const samples = endpoints.map((): number[] => []);
  for (let turn = -TURNS; turn < TURNS; turn++) {
    for (const [index, endpoint] of endpoints.entries()) {
      for (let count = 0; count < REQUESTS_IN_A_TURN; count++) {
        const elapsed = await time(endpoint);
        if (turn >= 0) samples[index].push(elapsed);
      }
    }
  }
  return samples.map(median);
}

async function measureLatency(sandbox: Sandbox, upstream: Server): Promise<Table[]> {
  const proxies = await Promise.all(PROXIES.map((start) => start(sandbox, upstream)));
  const tables: Table[] = [];
  for (const [title, time] of [
    ["Median time to a reply, ms", timeReply],
    ["Median time to a stream's first event, ms", timeFirstEvent],
  ] as const) {
    const [direct, ...times] = await timeInTurns([upstream, ...proxies], time);
    const [measured, nginx, litellm] = times.map((each) => each - direct);
    const rows = [
      { what: "Direct", measured: direct },
      { what: "Added by wif, against nginx", measured, baseline: nginx, maxRatio: 2.5, isTime: true },
      { what: "Added by wif, against LiteLLM", measured, baseline: litellm, maxRatio: 0.1, isTime: true },
    ];
    tables.push({ title, rows });
  }
  await Promise.all(proxies.map((proxy) => proxy.stop()));
  return tables;
}

async function holdStreams(proxy: Server): Promise<void> {
  for (let open = 0; open < 1000; open += 50) {
    const streams = await Promise.all(Array.from({ length: 50 }, () => openStream(proxy)));
    // Stopping the proxy ends them.
    for (const stream of streams) stream.on("error", () => {});
  }
}

async function measureMemory(sandbox: Sandbox, upstream: Server): Promise<Table> {
  const rows: Row[] = [];
  for (const [what, load] of [
    ["1,000 open streams", holdStreams],
    ["A 500 MB upload", (proxy: Server) => upload(proxy, 500)],
  ] as const) {
    const peaks: number[] = [];
    for (const start of PROXIES) {
      const proxy = await start(sandbox, upstream);
      await load(proxy);
      peaks.push(proxy.readPeakMemory());
      await proxy.stop();
    }
    const [measured, nginx, litellm] = peaks;
    rows.push({ what: `${what}, against nginx`, measured, baseline: nginx, limit: 150 });
    rows.push({ what: `${what}, against LiteLLM`, measured, baseline: litellm });
  }
  return { title: "Peak memory of wif, MiB", rows };
}

async function measureStart(sandbox: Sandbox, upstream: Server): Promise<Table> {
  const env = { ...COLD, ...prepareFederation(sandbox, upstream) };
  const commands = [
    [WIF, "run", "--", "true"],
    ["-e", "0"],
  ];
  const samples = commands.map((): number[] => []);
  for (let turn = 0; turn < 51; turn++) {
    for (const [index, args] of commands.entries()) {
      const start = performance.now();
      const { code, output } = await sandbox.node(args, { env });
      samples[index].push(performance.now() - start);
      if (code !== 0) throw new Error(output);
    }
  }
  const [measured, baseline] = samples.map(median);
  const what = "wif run -- true, against node -e 0";
  return {
    title: "Median time from start to exit, ms",
    rows: [{ what, measured, baseline, maxRatio: 2, isTime: true }],
  };
}

async function measureTurnover(sandbox: Sandbox): Promise<Table> {
  const upstream = await startUpstream(sandbox, 3);
  const proxy = await startWif(sandbox, upstream);
  const end = performance.now() + 20_000;
  let sent = 0;
  let failed = 0;
  const sendUntilEnd = async (): Promise<void> => {
    for (; performance.now() < end; sent++) await timeReply(proxy).catch(() => failed++);
  };
  await Promise.all(Array.from({ length: 32 }, sendUntilEnd));
  const { count } = (await (await fetch(`${upstream.baseUrl}/exchanges`)).json()) as { count: number };
  await Promise.all([proxy.stop(), upstream.stop()]);
  const rows = [
    { what: "Requests", measured: sent },
    { what: "Exchanges", measured: count },
    { what: "Failed requests", measured: failed, limit: 0 },
  ];
  return { title: "32 clients for 20 s, on access tokens that last 3 s", rows };
}

export async function measureProxy(sandbox: Sandbox): Promise<Table[]> {
  const upstream = await startUpstream(sandbox, 3600);
  const tables = [
    ...(await measureLatency(sandbox, upstream)),
    await measureMemory(sandbox, upstream),
    await measureStart(sandbox, upstream),
  ];
  await upstream.stop();
  return [...tables, await measureTurnover(sandbox)];
}

// The soak: see docs/soak.md. It needs the build.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import type { Fault } from './back-ends/receivers.js';
import { takeCheckpoint } from './checkpoint.js';
import { figure, judge, megabytes, type Row } from './checks.js';
import { Random } from './random.js';
import { startRig } from './rig.js';
import { runRound } from './round.js';

/** With fewer, the rounds end before the outages have any effect. */
const MIN_REQUESTS = 10_000;
const CYCLE: (Fault | undefined)[] = ['crash', 'stop', 'stall', undefined];
const ROUNDS = [...CYCLE, ...CYCLE];

function readArguments(): { requests: number; seed: string } {
  const { values } = parseArgs({
    options: { requests: { type: 'string', default: '1000000' }, seed: { type: 'string', default: '1' } },
  });
  const requests = Number(values.requests);
  if (Number.isSafeInteger(requests) && requests >= MIN_REQUESTS) return { requests, seed: values.seed };
  throw new Error(`--requests must be a whole number of at least ${MIN_REQUESTS}; got "${values.requests}"`);
}

async function soak(requests: number, seed: string): Promise<Row[]> {
  const random = new Random(seed);
  const rig = await startRig();
  const { app, preloaded, client, readers, backEnds } = rig;
  const checkpoints = [await takeCheckpoint(rig, undefined)];
  for (const [index, fault] of ROUNDS.entries()) {
    await runRound(rig, random, Math.round((requests * (index + 1)) / ROUNDS.length) - client.sent, fault);
    const checkpoint = await takeCheckpoint(rig, fault);
    checkpoints.push(checkpoint);
    const progress = `${figure(client.sent)} sent, ${megabytes(checkpoint.weights.app.bytes)}`;
    console.error(`Round ${index + 1} of ${ROUNDS.length} (${fault ?? 'calm'}): ${progress}`);
    if (client.wrong > 0) break;
  }
  client.close();
  readers.close();
  for (const receiver of Object.values(backEnds.receivers)) receiver.fail('stall');
  const closed = await app.ask('close');
  await preloaded.app.ask('close');
  return judge(rig, checkpoints, closed, await Promise.all([app.ending(), preloaded.app.ending()]));
}

function table(rows: readonly Row[]): string {
  const cell = (text: string): string => text.replaceAll('|', '\\|').replaceAll('\n', ' ');
  const lines = rows.map(({ check, result, passed }) => `| ${check} | ${cell(result)} | ${passed ? 'ok' : 'FAILED'} |`);
  return ['| Check | Result | |', '|---|---|---|', ...lines].join('\n');
}

async function main(): Promise<boolean> {
  const { requests, seed } = readArguments();
  const rows = await soak(requests, seed);
  const machine = `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model}`;
  console.log(`${figure(requests)} requests, seed ${seed}, in ${Math.round(process.uptime())} s. ${machine}.\n`);
  console.log(table(rows));
  return rows.every((row) => row.passed);
}

const passed = await main().catch((error: Error) => console.error(error.message));
// The stand-ins are still open. Only the apps have to end by themselves.
process.stdout.write('', () => process.exit(passed ? 0 : 1));

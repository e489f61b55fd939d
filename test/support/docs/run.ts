import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { request } from 'undici';
import { launch, ROOT, type Running } from '../processes.js';
import { cut, type Plan, type RequestStep, type TextStep } from './directives.js';
import type { Example } from './pages.js';
import { type StandIns, startStandIns } from './stand-ins.js';
import type { Workspace } from './workspace.js';

const PRELOAD = fileURLToPath(new URL('preload.cjs', import.meta.url));
const RUNNERS = {
  vitest: [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--pool=threads', '--exclude=**/*.ts'],
  jest: [join(ROOT, 'node_modules/jest/bin/jest.js'), '--runInBand', '--no-watchman', '--cacheDirectory=.cache'],
};
/** How long to wait for datagrams that were sent just before the process ended. */
const GRACE_MS = 1000;

interface Run {
  program: Running;
  standIns: StandIns;
  portsFile: string;
  deadline: number;
  /** How it ended, once it has. */
  exit?: number | string;
}

function pattern(text: string, start = ''): RegExp {
  const parts = text.split('...').map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  return new RegExp(start + parts.join('.*'), 'm');
}

async function until<T>(run: Run, what: () => string, attempt: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (;;) {
    const late = Date.now() > run.deadline;
    const result = await attempt();
    if (result) return result;
    if (late) throw new Error(`Expected ${what()}`);
    await delay(20);
  }
}

function movedPort({ portsFile }: Run, named: number | undefined): number | undefined {
  const lines = readFileSync(portsFile, 'utf8').split('\n').slice(0, -1);
  const moves = new Map<number, number>(lines.map((line) => JSON.parse(line)));
  return named ? moves.get(named) : [...moves.values()][0];
}

/** Sends the request once. Returns what was wrong with the response, if anything. */
async function send(port: number, { method, path, headers, payload, checks }: RequestStep): Promise<string> {
  const response = await request(`http://127.0.0.1:${port}${path}`, { method, headers, body: payload, reset: true });
  const body = await response.body.text();
  const failed = checks.find(({ kind, text }) => {
    if (kind === 'status') return String(response.statusCode) !== text;
    if (kind === 'body') return !pattern(text).test(body);
    const [name, value] = cut(text, ':');
    const actual = response.headers[name.toLowerCase()];
    return actual === undefined || !pattern(value).test(String(actual));
  });
  const got = `${response.statusCode} ${JSON.stringify(response.headers)}\n${body}`;
  return failed ? `"${failed.kind} ${failed.text}" from ${method} ${path}, but got ${got}` : '';
}

async function performRequest(run: Run, step: RequestStep, defaultPort: number | undefined): Promise<void> {
  const named = step.port ?? defaultPort;
  const port = await until(
    run,
    () => `a server on port ${named ?? 'any'}`,
    () => movedPort(run, named),
  );
  let fault = '';
  await until(
    run,
    () => fault,
    async () => {
      if (run.exit !== undefined) throw new Error('Expected it to be running still');
      fault = await send(port, step);
      if (fault && !step.poll) throw new Error(`Expected ${fault}`);
      return !fault;
    },
  );
}

const warningsOf = ({ stderr }: Running) => stderr.split('\n').filter((line) => line.includes('ReqmeterWarning'));

async function perform(run: Run, { kind, text }: TextStep): Promise<void> {
  const { program, standIns } = run;
  if (kind === 'signal') return void program.child.kill(text as NodeJS.Signals);
  const holds = {
    stdout: () => pattern(text).test(program.stdout),
    stderr: () => pattern(text).test(program.stderr),
    statsd: () => pattern(text, '^').test(standIns.received()),
    received: () => pattern(text).test(standIns.received()),
    warning: () => warningsOf(program).some((line) => pattern(text).test(line)),
    exit: () => String(run.exit) === text,
  };
  await until(run, () => `"${kind} ${text}"`, holds[kind]);
}

async function follow(run: Run, { steps, keepsRunning }: Plan, defaultPort: number | undefined): Promise<void> {
  for (const step of steps)
    await (step.kind === 'request' ? performRequest(run, step, defaultPort) : perform(run, step));
  if (!steps.some(({ kind }) => kind === 'exit')) {
    if (!keepsRunning) await perform(run, { kind: 'exit', text: '0' });
    else if (run.exit) throw new Error('Expected no crash');
  }
  await run.program.stop();
  const allowed = steps.flatMap((step) => (step.kind === 'warning' ? [pattern(step.text)] : []));
  const unexpected = warningsOf(run.program).find((line) => !allowed.some((each) => each.test(line)));
  if (unexpected) throw new Error(`Unexpected warning: ${unexpected}`);
}

/** Runs an example and follows its plan. Rejects, with all that the example printed and sent, if a step fails. */
export async function runExample(example: Example, workspace: Workspace, timeoutMs = 45_000): Promise<void> {
  const { plan, code } = example;
  const { folder, entry } = await workspace.locate(example);
  const standIns = await startStandIns(workspace.tls, plan.replies);
  const portsFile = join(folder, '.ports');
  writeFileSync(portsFile, '');
  const env = {
    // The machine's proxies and agents stay out, and with no PATH no other program is found.
    ...Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined])),
    PATH: folder,
    NO_COLOR: '1',
    ...plan.env,
    NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)} ${plan.env.NODE_OPTIONS ?? ''}`,
    NODE_EXTRA_CA_CERTS: workspace.tls.certFile,
    DOCS_STAND_INS: JSON.stringify({ tcpPort: standIns.tcpPort, udpPort: standIns.udpPort, portsFile }),
  };
  const program = launch(process.execPath, [...(plan.runner ? RUNNERS[plan.runner] : []), entry], { cwd: folder, env });
  const run: Run = { program, standIns, portsFile, deadline: Date.now() + timeoutMs };
  program.exited.then((exit) => Object.assign(run, { exit, deadline: Date.now() + GRACE_MS }));
  try {
    await follow(run, plan, /(listen\(|port: |\?\? )3000\b/.test(code) ? 3000 : undefined);
  } catch (error) {
    const seen = { exit: run.exit, stdout: program.stdout, stderr: program.stderr, received: standIns.received() };
    const sections = Object.entries(seen).map(([name, text]) => `--- ${name}\n${text ?? 'still running'}`);
    throw new Error([(error as Error).message, ...sections].join('\n'));
  } finally {
    await program.stop();
    await standIns.close();
  }
}

import { type ChildProcess, execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';

export const CONNECTIONS = 32;

/** Whether the server and the load can each have a core to themselves. */
export const PINNED: boolean = availableParallelism() > 1 && spawnSync('taskset', ['-c', '1', 'true']).status === 0;

function onCore(core: number, command: string[]): [string, string[]] {
  const [program = '', ...args] = PINNED ? ['taskset', '-c', String(core), ...command] : command;
  return [program, args];
}

/** Compiles a script of the benchmark, so that what is measured runs on plain Node, with no loader in it. */
export function compile(script: string): string {
  const outfile = fileURLToPath(new URL(`../../.cache/bench/${script.replace(/\.ts$/, '.js')}`, import.meta.url));
  const entryPoints = [fileURLToPath(new URL(`../${script}`, import.meta.url))];
  buildSync({ entryPoints, outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' });
  return outfile;
}

/** Starts a compiled script on the measuring core. It must exit when its channel closes. */
export function startMeasured(file: string, args: readonly string[], flags: readonly string[] = []): ChildProcess {
  const command = onCore(0, [process.execPath, '--expose-gc', ...flags, file, ...args]);
  const env = { ...process.env, NODE_ENV: 'production' };
  return spawn(...command, { env, stdio: ['ignore', 'inherit', 'inherit', 'ipc'] }).once('exit', (code) => {
    if (code !== 0) throw new Error(`${args.join(' ')} ended with code ${code}`);
  });
}

/** The child's next message, after sending it `question` if there is one. */
export async function ask<Answer>(child: ChildProcess, question?: string): Promise<Answer> {
  const answer = once(child, 'message');
  if (question !== undefined) child.send(question);
  return (await answer)[0];
}

export async function stop(child: ChildProcess): Promise<void> {
  const exited = once(child, 'exit');
  child.disconnect();
  await exited;
}

/** Loads a loopback port with wrk from the other core, and returns what wrk printed. */
export async function load(port: number, path: string, seconds: number, ...more: string[]): Promise<string> {
  if (spawnSync('wrk', ['--version']).error) throw new Error('The benchmark needs wrk. Run: apt-get install wrk');
  const wrk = ['wrk', '-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, `http://127.0.0.1:${port}${path}`, ...more];
  const { stdout } = await promisify(execFile)(...onCore(1, wrk));
  return stdout;
}

import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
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

/** No load outlasts this, even if the benchmark itself is killed. */
const MAX_LOAD_SECONDS = 300;

/** wrk on the other core, aimed at a loopback port. It sends only during `run`. */
export class Load {
  private readonly wrk: ChildProcess;
  private readonly kill = (): boolean => this.wrk.kill('SIGKILL');
  private output = '';

  constructor(port: number, path: string, ...more: string[]) {
    if (spawnSync('wrk', ['--version']).error) throw new Error('The benchmark needs wrk. Run: apt-get install wrk');
    const limits = [`-c${CONNECTIONS}`, `-d${MAX_LOAD_SECONDS}s`, '--timeout', `${MAX_LOAD_SECONDS}s`];
    this.wrk = spawn(...onCore(1, ['wrk', '-t1', ...limits, `http://127.0.0.1:${port}${path}`, ...more]));
    this.wrk.kill('SIGSTOP');
    this.wrk.stdout?.on('data', (chunk) => {
      this.output += chunk;
    });
    process.on('exit', this.kill);
  }

  async run(milliseconds: number): Promise<void> {
    this.wrk.kill('SIGCONT');
    await sleep(milliseconds);
    this.wrk.kill('SIGSTOP');
  }

  /** Ends the load, and returns what wrk printed. */
  async end(): Promise<string> {
    process.off('exit', this.kill);
    this.wrk.kill('SIGCONT');
    // Repeated, because wrk ends only when the signal happens to reach its main thread.
    const interrupts = setInterval(() => this.wrk.kill('SIGINT'), 20);
    await once(this.wrk, 'close');
    clearInterval(interrupts);
    return this.output;
  }
}

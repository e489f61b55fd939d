import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { onCore } from './processes.js';

export const CONNECTIONS = 32;

/** No load outlasts this, even if the benchmark itself is killed. */
const MAX_LOAD_SECONDS = 600;

/** wrk on the core that is not measured, aimed at a loopback port. It sends until `end`. */
export class Load {
  private readonly wrk: ChildProcess;
  private readonly kill = (): boolean => this.wrk.kill('SIGKILL');
  private output = '';

  /** @param script A Lua script and its arguments. Default: none. */
  constructor(port: number, connections: number, ...script: string[]) {
    if (spawnSync('wrk', ['--version']).error) throw new Error('The benchmark needs wrk. Run: apt-get install wrk');
    const limits = [`-c${connections}`, `-d${MAX_LOAD_SECONDS}s`, '--timeout', `${MAX_LOAD_SECONDS}s`];
    const [file, ...args] = script;
    const scripted = file ? ['-s', file, '--', ...args] : [];
    this.wrk = spawn(...onCore(1, ['wrk', '-t1', ...limits, `http://127.0.0.1:${port}/users/42`, ...scripted]));
    this.wrk.stdout?.on('data', (chunk) => {
      this.output += chunk;
    });
    process.setMaxListeners(0).on('exit', this.kill);
  }

  /** Ends the load, and returns what wrk printed. */
  async end(): Promise<string> {
    process.off('exit', this.kill);
    // Repeated, because wrk ends only when the signal happens to reach its main thread.
    const interrupts = setInterval(() => this.wrk.kill('SIGINT'), 20);
    await once(this.wrk, 'close');
    clearInterval(interrupts);
    return this.output;
  }
}

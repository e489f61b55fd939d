import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onLines } from './lines.js';

const ANSWER_TIMEOUT_MS = 60_000;
const EXIT_TIMEOUT_MS = 15_000;
const MAX_STDERR_LENGTH = 4000;

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** How to start an app. */
export interface Launch {
  readonly script: string;
  readonly argument: string;
  /** Further flags for Node. */
  readonly flags: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

/** An app, as the driver sees it. */
export class AppProcess<Commands> {
  /** Warnings and uncaught errors both end up here. */
  stderr = '';
  private readonly child: ChildProcess;
  private readonly ended: Promise<string>;
  private readonly gone = new AbortController();

  constructor({ script, argument, flags, env }: Launch, onLogLine: (line: string) => void) {
    this.child = fork(beside(script), [argument], {
      env: { ...process.env, ...env },
      execArgv: ['--expose-gc', '--max-semi-space-size=64', '--import', import.meta.resolve('tsx'), ...flags],
      silent: true,
    });
    process.once('exit', () => this.kill());
    onLines(this.child.stdout as Readable, onLogLine);
    this.child.stderr?.on('data', (chunk) => {
      this.stderr = (this.stderr + chunk).slice(0, MAX_STDERR_LENGTH);
    });
    this.ended = once(this.child, 'close').then(([code, signal]) => {
      this.gone.abort();
      return signal ?? `exit code ${code}`;
    });
  }

  /** Runs a command in the app. Ask one thing at a time. */
  async ask<Name extends keyof Commands & string>(name: Name): Promise<Commands[Name]> {
    const timer = setTimeout(() => this.kill(), ANSWER_TIMEOUT_MS);
    try {
      this.child.send(name, () => {});
      return (await once(this.child, 'message', { signal: this.gone.signal }))[0];
    } catch {
      throw new Error(`The app did not answer "${name}" (${await this.ended})\n${this.stderr}`);
    } finally {
      clearTimeout(timer);
    }
  }

  /** How it ended, if it does so soon. */
  ending(): Promise<string> {
    return Promise.race([this.ended, sleep(EXIT_TIMEOUT_MS, 'still running', { ref: false })]);
  }

  private kill(): void {
    this.child.kill('SIGKILL');
  }
}

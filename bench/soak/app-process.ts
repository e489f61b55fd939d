import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onLines } from './lines.js';
import type { BackEndPorts, Commands } from './protocol.js';

const ANSWER_TIMEOUT_MS = 60_000;
const EXIT_TIMEOUT_MS = 15_000;
const MAX_STDERR_LENGTH = 4000;

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** The app, as the driver sees it. */
export class AppProcess {
  /** Warnings and uncaught errors both end up here. */
  stderr = '';
  private readonly child: ChildProcess;
  private readonly ended: Promise<string>;
  private readonly gone = new AbortController();

  constructor(ports: BackEndPorts, onLogLine: (line: string) => void) {
    this.child = fork(beside('app/main.ts'), [JSON.stringify(ports)], {
      execArgv: ['--expose-gc', '--max-semi-space-size=64', '--import', import.meta.resolve('tsx')],
      silent: true,
    });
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
  async ask<Name extends keyof Commands>(name: Name): Promise<Commands[Name]> {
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

  kill(): void {
    this.child.kill('SIGKILL');
  }
}

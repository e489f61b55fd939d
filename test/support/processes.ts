import { type ChildProcess, execFileSync, type SpawnOptions, spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** The checkout. A process started here can import the built `reqmeter` by name. */
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export interface Running {
  child: ChildProcess;
  /** What it has printed so far. */
  stdout: string;
  stderr: string;
  /** The exit code, or the name of the signal that ended it. Rejects if the program could not be started. */
  exited: Promise<number | string>;
  /** Ends it, by default with SIGKILL, and waits. */
  stop(signal?: NodeJS.Signals): Promise<number | string>;
}

/** Starts a program in the checkout. The caller stops it. */
export function launch(command: string, args: string[], options: SpawnOptions = {}): Running {
  const child = spawn(command, args, { cwd: ROOT, ...options, env: { ...process.env, ...options.env } });
  const exited = new Promise<number | string>((resolve, reject) => {
    child.once('error', reject).once('close', (code, signal) => resolve(code ?? String(signal)));
  });
  const running: Running = {
    child,
    stdout: '',
    stderr: '',
    exited,
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
  };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      running[name] += text;
    });
  }
  return running;
}

/** Like `launch`, and stops the program when the current test ends. */
export function start(command: string, args: string[], options?: SpawnOptions): Running {
  const running = launch(command, args, options);
  onTestFinished(async () => {
    await running.stop();
  });
  return running;
}

/** Starts an ES module, given as source text, on the Node that runs the tests. */
export function startScript(source: string, options?: SpawnOptions): Running {
  return start(process.execPath, ['--input-type=module', '--eval', source], options);
}

/** An empty folder outside the checkout, removed when the current test ends. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'reqmeter-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a script on Debian's Python, which has the Debian packages. It reads JSON as `given`, and prints JSON. */
export function runPython(script: string, given: unknown) {
  const source = `import json, sys\ngiven = json.load(sys.stdin)\n${script}`;
  const options = { input: JSON.stringify(given), encoding: 'utf8', maxBuffer: 1 << 28 } as const;
  return JSON.parse(execFileSync('/usr/bin/python3', ['-c', source], options));
}

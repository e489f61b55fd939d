#!/usr/bin/env node
import { run } from './cli/run.js';

function canShowColor({ env, stdout }: NodeJS.Process): boolean {
  if (env.NO_COLOR) return false;
  if (env.FORCE_COLOR !== undefined) return !['0', 'false'].includes(env.FORCE_COLOR);
  return stdout.isTTY === true && env.TERM !== 'dumb';
}

/** Resolves once the text is written. A reader that has left, such as `head`, is no failure. */
function print(stream: NodeJS.WriteStream, text: string | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    if (text === undefined) return resolve();
    stream.on('error', (error: NodeJS.ErrnoException) => (error.code === 'EPIPE' ? resolve() : reject(error)));
    stream.write(`${text}\n`, (error) => error || resolve());
  });
}

// If a schema module waits for ever, Node runs out of work and exits. That must not pass for success.
process.once('beforeExit', () => {
  console.error('The schema module never finished loading: it awaits something that cannot settle.');
  process.exitCode = 1;
});

void run(process.argv.slice(2), canShowColor(process)).then(async ({ stdout, stderr, status }) => {
  await print(process.stdout, stdout);
  await print(process.stderr, stderr);
  // A schema module may have left a timer or a socket open.
  process.exit(status);
});

#!/usr/bin/env node
import { run } from './run.js';
import { USAGE } from './run-arguments.js';

const [command, ...rest] = process.argv.slice(2);

if (command === 'run') {
  await run(rest);
} else {
  if (command === '--help' || command === '-h') console.log(`${USAGE}\n`);
  if (command === undefined) console.error('To measure an app: reqmeter run -- <command>');
  await import('@reqmeter/schema/cli');
}

import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, scratchFolder, start } from '../support/processes.js';

/** A user's project that holds the given files and has the build of reqmeter installed. */
export function createProject(type: 'module' | 'commonjs', files: Record<string, string>) {
  const parent = scratchFolder();
  const folder = join(parent, 'project');
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(parent, 'node_modules'));
  // A copy, because test runners treat linked files as source and transform them.
  for (const part of ['package.json', 'dist/core', 'dist/testing']) {
    cpSync(join(ROOT, part), join(folder, 'node_modules/reqmeter', part), { recursive: true });
  }
  for (const [name, text] of Object.entries({ ...files, 'package.json': JSON.stringify({ type }) })) {
    writeFileSync(join(folder, name), text);
  }

  /** Runs Node there, expects success and gives the output. */
  async function node(...args: string[]): Promise<string> {
    const program = start(process.execPath, args, { cwd: folder, env: { NO_COLOR: '1', FORCE_COLOR: undefined } });
    const code = await program.exited;
    expect(code, program.stdout + program.stderr).toBe(0);
    return program.stdout + program.stderr;
  }

  /** Checks the types strictly and writes JavaScript beside each file. */
  function compile(...args: string[]): Promise<string> {
    const flags = '--strict --skipLibCheck --module nodenext --target es2022 --types node'.split(' ');
    return node('../node_modules/typescript/bin/tsc', ...flags, ...args);
  }

  return { node, compile };
}

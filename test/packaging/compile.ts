import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { start } from '../support/processes.js';
import { PROGRAMS } from './apps.js';

export const TYPED_PROGRAMS = readdirSync(join(PROGRAMS, 'types'));

/** `@types/koa` does not compile beside the newest content-disposition, with or without reqmeter. */
const KOA_TYPES_FAULT = /^\S*@types\/koa\/index\.d\.ts.*content-disposition/;

export interface Project {
  /** The extension that the programs of types/ get, which decides between the ESM and CommonJS declarations. */
  extension: 'mts' | 'cts' | 'ts';
  module: string;
  moduleResolution: string;
}

/** Type-checks programs strictly, with every library's declarations, and gives the errors. */
export async function compile(app: string, { extension, ...options }: Project, programs: string[]): Promise<string[]> {
  const folder = mkdtempSync(join(app, 'project-'));
  for (const name of programs) {
    const source = readFileSync(join(app, 'types', name), 'utf8');
    const linked = source.replace(/(?<=from '\.\/\w+\.)js'/g, `${extension.replace('t', 'j')}'`);
    writeFileSync(join(folder, name.replace(/ts$/, extension)), linked);
  }
  const compilerOptions = {
    ...options,
    target: 'es2022',
    lib: ['es2022'],
    types: ['node'],
    strict: true,
    exactOptionalPropertyTypes: true,
    esModuleInterop: true,
    skipLibCheck: false,
    noEmit: true,
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const compiler = start(process.execPath, [join(app, 'node_modules/typescript/bin/tsc')], { cwd: folder });
  const code = await compiler.exited;
  const errors = (compiler.stdout + compiler.stderr).split(/\n(?=\S)/).filter(Boolean);
  if (code !== 0 && errors.length === 0) throw new Error(`tsc ended with ${code} and printed nothing`);
  return errors.filter((error) => !KOA_TYPES_FAULT.test(error));
}

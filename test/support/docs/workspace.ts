import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { transform } from 'esbuild';
import { generate } from 'selfsigned';
import { launch, ROOT } from '../processes.js';
import type { Example } from './pages.js';

/** A user's project, in effect: a folder for each example, where `reqmeter` is the build. */
export interface Workspace {
  /** The stand-ins' certificate, valid for every HTTPS host that the examples name. */
  tls: { key: string; cert: string; certFile: string };
  /** Where the example runs, and the JavaScript file to run. Rejects if its TypeScript does not parse. */
  locate(example: Example): Promise<{ folder: string; entry: string }>;
  /** The example's share of the one `tsc` run. */
  typeErrors(example: Example): Promise<string[]>;
  remove(): void;
}

const COMPILER_OPTIONS = {
  target: 'es2023',
  lib: ['es2023', 'esnext.disposable'],
  module: 'nodenext',
  types: ['node'],
  strict: true,
  allowJs: true,
  skipLibCheck: true,
  noEmit: true,
};

const folderName = ({ page, line }: Example) => `${page.replace(/\W/g, '-')}-${line}`;
const entryName = ({ plan, language }: Example) => plan.file ?? `example${plan.runner ? '.test' : ''}.${language}`;
const compiledName = (name: string) => name.replace(/\.ts$/, '.js');

function write(path: string, content: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

async function writeExample(folder: string, example: Example): Promise<void> {
  // Jest's default mode is CommonJS.
  const format = example.plan.runner === 'jest' ? 'cjs' : 'esm';
  write(join(folder, 'package.json'), JSON.stringify({ type: format === 'cjs' ? 'commonjs' : 'module' }));
  for (const block of [example, ...example.files]) {
    const path = join(folder, entryName(block));
    // Compiled first: a file that does not parse would stop tsc from checking the types of all the others.
    if (block.language === 'ts' || (block.language === 'js' && format === 'cjs')) {
      const { code } = await transform(block.code, { loader: block.language, target: 'node20', format });
      write(compiledName(path), code);
    }
    if (!existsSync(path)) write(path, block.code);
  }
}

async function typeCheck(project: string): Promise<string[]> {
  write(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions: COMPILER_OPTIONS, include: ['**/*.ts'] }));
  const tsc = launch(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), '--pretty', 'false'], {
    cwd: project,
  });
  const code = await tsc.exited;
  const errors = tsc.stdout.split(/\n(?=\S)/).filter((error) => error.trim());
  return code !== 0 && errors.length === 0 ? [`tsc ended with ${code}: ${tsc.stderr}`] : errors;
}

async function certificateFor(hosts: string[]): Promise<{ key: string; cert: string }> {
  const names = ['localhost', ...hosts].map((value) => ({ type: 2 as const, value }));
  const pems = await generate([{ name: 'commonName', value: 'stand-in' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [...names, { type: 7, ip: '127.0.0.1' }] }],
  });
  return { key: pems.private, cert: pems.cert };
}

export async function createWorkspace(examples: Example[]): Promise<Workspace> {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'reqmeter-docs-')));
  const project = join(root, 'project');
  mkdirSync(join(project, 'node_modules'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/reqmeter'));

  const written = new Map(examples.map((each) => [each, writeExample(join(project, folderName(each)), each)]));
  await Promise.allSettled(written.values());

  const text = examples.map(({ code, plan }) => `${code} ${Object.values(plan.env).join(' ')}`).join('\n');
  const hosts = new Set(text.match(/(?<=https:\/\/)[a-z][\w.-]*/g));
  const pems = await certificateFor([...hosts]);
  const certFile = join(root, 'stand-in.pem');
  write(certFile, pems.cert);

  let checked: Promise<string[]> | undefined;
  return {
    tls: { ...pems, certFile },
    async locate(example) {
      await written.get(example);
      return { folder: join(project, folderName(example)), entry: compiledName(entryName(example)) };
    },
    async typeErrors(example) {
      await written.get(example);
      checked ??= typeCheck(project);
      // An error that belongs to no example, such as a bad setting, fails them all.
      const others = examples.filter((other) => other !== example).map((other) => `${folderName(other)}/`);
      return (await checked).filter((error) => !others.some((folder) => error.startsWith(folder)));
    },
    remove: () => rmSync(root, { recursive: true, force: true }),
  };
}

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { describeApi } from '../../scripts/describe-api.js';
import { ROOT } from '../support/processes.js';
import { node, sharedFolder } from './apps.js';
import { ENTRIES } from './packages.js';

const REPORTS = ENTRIES.map(({ name, stem }) => `${stem === 'index' ? name : stem}.md`);
const ADVICE = 'The public API has changed. If you meant it: run `npm run api` and commit api/';

describe('the committed report', () => {
  const fresh = sharedFolder();
  const committed = join(ROOT, 'api');

  beforeAll(async () => {
    await node(ROOT, 'scripts/api-report.js', fresh);
  });

  test('has one file for each entry', () => {
    expect(readdirSync(committed).sort(), ADVICE).toEqual(REPORTS.toSorted());
  });

  test.each(REPORTS)('%s matches the build', (file) => {
    const read = (folder: string) => readFileSync(join(folder, file), 'utf8').replaceAll('\r\n', '\n');
    expect(read(fresh), ADVICE).toBe(read(committed));
  });
});

describe('describeApi', () => {
  const statements = [
    'import { Used, Unused } from "other";',
    'interface Base { used: Used; path: "/* text */" }',
    'interface Options extends Base {\n  /** A comment. */\n  Stray?: typeof limits.max;\n}',
    'interface Stray {}',
    'declare const limits: { max: 1 };',
    'declare function open(options: Options): void;\ndeclare function open<Key$1>(key: Key$1): void;',
    'declare class Pool {\n  private idle;\n  size: number;\n}',
    'declare global { interface Window { pool: Pool } }',
    'export { open };',
  ];

  test('lists exports, what they reach and augmentations, without comments or private members', () => {
    expect(describeApi(statements.join('\n')).split('\n\n')).toEqual([
      'import { Used } from "other";',
      'export declare function open(options: Options): void;\nexport declare function open<Key>(key: Key): void;',
      'interface Base { used: Used; path: "/* text */" }',
      'interface Options extends Base {\n  Stray?: typeof limits.max;\n}',
      'declare class Pool {\n  size: number;\n}',
      'declare const limits: { max: 1 };',
      'declare global { interface Window { pool: Pool } }',
    ]);
  });

  test('does not depend on the order of the source', () => {
    expect(describeApi(statements.toReversed().join('\n'))).toBe(describeApi(statements.join('\n')));
  });

  test.each(['type Pool', 'Pool as Agent'])('shows an export of the form { %s }', (specifier) => {
    const report = describeApi(`declare class Pool {}\nexport { ${specifier} };`);
    expect(report).toBe(`export { ${specifier} };\n\ndeclare class Pool {}`);
  });

  test('refuses a statement that it would otherwise leave out', () => {
    expect(() => describeApi('export * from "other";')).toThrow('cannot describe this statement: export *');
  });
});

import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './processes.js';

/** Makes `folder` a copy of the built package, with none of its dependencies. */
export function copyBuild(folder: string): void {
  for (const part of ['package.json', 'dist']) cpSync(join(ROOT, part), join(folder, part), { recursive: true });
}

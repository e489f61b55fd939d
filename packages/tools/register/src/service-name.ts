import { readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { textOf } from './variables.js';

function attempt<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function nameIn(folder: string): string | undefined {
  const name = attempt(() => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').trim()).name);
  return typeof name === 'string' && name !== '' ? name : undefined;
}

function nameAbove(folder: string): string | undefined {
  return nameIn(folder) ?? (dirname(folder) === folder ? undefined : nameAbove(dirname(folder)));
}

function packageName(): string | undefined {
  const main = resolve(process.argv[1] ?? '.');
  const file = attempt(() => realpathSync(main)) ?? main;
  // A tool such as `next` runs the app in the working directory. With no app there, the tool is the app.
  const isTool = /[\\/]node_modules[\\/]/.test(file);
  return (isTool ? attempt(() => nameIn(process.cwd())) : undefined) ?? nameAbove(file);
}

/** The name that the environment gives the service, or else that of the app's package. */
export function serviceName(): string | undefined {
  const { OTEL_SERVICE_NAME, DD_SERVICE } = process.env;
  return textOf('SERVICE') ?? (OTEL_SERVICE_NAME?.trim() || DD_SERVICE?.trim() || packageName());
}

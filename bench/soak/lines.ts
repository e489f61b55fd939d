import type { Readable } from 'node:stream';

/** Calls back with each whole line. Unlike readline, it discards a last line that was cut off, as receivers do. */
export function onLines(stream: Readable, take: (line: string) => void): void {
  let rest = '';
  stream.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) take(line);
  });
}

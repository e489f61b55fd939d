import { EventEmitter, once } from 'node:events';
import { styleText } from 'node:util';
import type { AccessLogEntry } from 'reqmeter';

/** Background requests have IDs with this prefix, which keeps them out of the terminal. */
export const BACKGROUND_ID = 'background-';

const PATIENCE_MS = 30_000;

function styled(style: 'bold' | 'dim' | 'cyan', text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;
}

/** What the demo prints: each line says who saw it. */
export class Transcript {
  /** Off once background traffic begins, since StatsD lines do not say which request they are from. */
  showsMetrics = true;
  private lastMetric: string | undefined;
  private readonly lines = new EventEmitter();

  heading(text: string): void {
    console.log(`\n${styled('bold', text)}`);
  }

  print(source: string, text: string, id = ''): void {
    console.log(`  ${styled('dim', source.padEnd(13))}${id && `${styled('cyan', id)}  `}${text}`);
  }

  /** An `accessLog` function for one service. */
  logOf(service: string): (entry: AccessLogEntry) => void {
    return ({ requestId, method, path, route, status, aborted, durationMs, error, parts = {} }) => {
      if (requestId.startsWith(BACKGROUND_ID)) return;
      const outcome = [status, aborted && 'aborted', `${durationMs.toFixed(1)} ms`, `route=${route}`, error];
      this.print(`${service} log`, `${method} ${path} ${outcome.filter(Boolean).join(' ')}`, requestId);
      const spent = Object.entries(parts).map(
        ([name, { ms, calls }]) => `${name} ${ms.toFixed(1)} ms in ${calls} ${calls === 1 ? 'call' : 'calls'}`,
      );
      if (spent.length > 0) this.print('time spent', spent.join(', '));
    };
  }

  metric(line: string): void {
    const [name] = line.split(':');
    // Forty calls would fill the screen with one metric.
    if (this.showsMetrics && name !== this.lastMetric) this.print('statsd', line);
    this.lastMetric = name;
    this.lines.emit(line);
  }

  /** Resolves when this line next arrives. */
  async nextMetric(line: string): Promise<void> {
    await once(this.lines, line, { signal: AbortSignal.timeout(PATIENCE_MS) });
  }
}

import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from '../../packages/sinks/prometheus/test/support.js';
import { ROOT, type Running } from '../support/processes.js';

export const CLI = join(ROOT, 'dist/cli/cli.js');

/** Waits for a process to print something, and gives the pattern's first group. */
export async function printed(running: Running, pattern: RegExp): Promise<string> {
  await expect.poll(() => running.stdout + running.stderr, { timeout: 60_000, interval: 25 }).toMatch(pattern);
  return pattern.exec(running.stdout + running.stderr)?.[1] as string;
}

/** Scrapes the port that the preload announced. */
export async function scrape(running: Running) {
  return parse(await (await fetch(await printed(running, /metrics at (\S+)\n/))).text());
}

/** The requests that the preload has recorded, as `{ 'GET /users/:id 200': 2 }`. */
export async function recorded(running: Running): Promise<Record<string, number>> {
  const counts: Record<string, number> = {};
  for (const { labels, value } of (await scrape(running)).all('http_server_request_duration_seconds_count')) {
    const key = `${labels.http_request_method} ${labels.http_route} ${labels.http_response_status_code}`;
    counts[key] = (counts[key] ?? 0) + value;
  }
  return counts;
}

/** The errors that it has counted, as `'/users/:id TypeError'`. */
export async function errorsOf(running: Running): Promise<string[]> {
  return (await scrape(running))
    .all('http_server_errors_total')
    .map(({ labels }) => `${labels.http_route} ${labels.error_type}`);
}

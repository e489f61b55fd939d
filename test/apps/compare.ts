import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { CLI, recorded } from '../attach/support.js';
import { type Call, createClient } from '../support/clients.js';
import { ROOT, type Running, start } from '../support/processes.js';
import { freePort } from '../support/servers.js';

export const APPS = join(ROOT, 'test/apps');

/** Goes in query strings, passwords, cookies and authorization headers, and must reach no output of ours. */
export const SECRET = 'hunter2-4f9c-71be-0a3d';

export interface App {
  /** The script and its arguments, for a fresh copy of the app on this port. */
  launch(port: number): { args: string[]; cwd: string; env?: Record<string, string> };
  /** What differs between two runs of the app itself. */
  varying?: RegExp;
}

/** A request, and the route that the app's operator would want for it. */
export type Expectation = [request: string, route: string, call?: Call];

async function startCopy(app: App, prefix: string[]) {
  const port = await freePort();
  const { args, cwd, env } = app.launch(port);
  const running = start(process.execPath, [...prefix, ...args], { cwd, env });
  // A kill would leave the child of `reqmeter run` behind. This runs first, being added last.
  onTestFinished(async () => void (await running.stop('SIGTERM')));
  return { running, port, client: createClient(port) };
}

/** By connecting alone, so that the first request that the app sees is one of those compared. */
async function listening({ port, running }: { port: number; running: Running }) {
  const probe = () =>
    new Promise((resolve) => {
      const socket = connect(port, '127.0.0.1', () => resolve(socket.end() && 'up'));
      socket.on('error', () => resolve(running.stdout + running.stderr));
    });
  await expect.poll(probe, { timeout: 60_000, interval: 100 }).toBe('up');
}

/** Sends the same requests to the app with `reqmeter run` and without. Resolves to the measured process. */
export async function compare(app: App, expectations: Expectation[]): Promise<Running> {
  const flags = ['--prometheus', '0', '--access-log', 'json'];
  const [measured, bare] = [
    await startCopy(app, [CLI, 'run', ...flags, '--', process.execPath]),
    await startCopy(app, []),
  ];
  await Promise.all([measured, bare].map(listening));
  const sent: Record<string, number> = {};

  for (const [request, route, call] of expectations) {
    const [method, path] = request.split(' ');
    const headers = {
      host: 'app.test',
      cookie: `session=${SECRET}`,
      referer: `http://app.test/?key=${SECRET}`,
      ...call?.headers,
    };
    const [ours, theirs] = await Promise.all(
      [measured, bare].map(({ client }) => client.send(path, { ...call, method, headers })),
    );
    const { 'x-request-id': id, ...otherHeaders } = ours.headers;
    const steady = (...parts) =>
      JSON.stringify(parts)
        .replace(/"date":"[^"]*"/, '')
        .replace(app.varying ?? /^/, '');
    expect(id, request).toBeDefined();
    expect(steady(ours.status, otherHeaders, ours.text), request).toBe(
      steady(theirs.status, theirs.headers, theirs.text),
    );
    const key = `${method} ${route} ${ours.status}`;
    sent[key] = (sent[key] ?? 0) + 1;
  }

  const { running } = measured;
  const logged = () => running.stdout.match(/\{"time":"[^"]+","requestId".*/g) ?? [];
  await expect.poll(() => recorded(running)).toEqual(sent);
  await expect.poll(logged).toHaveLength(expectations.length);
  const scraped = await (await fetch(/metrics at (\S+)/.exec(running.stderr)?.[1] as string)).text();
  expect(logged().join() + scraped).not.toContain(SECRET.slice(0, 7));
  expect(running.stderr).not.toMatch(/ERR_REQMETER/);
  return running;
}

import { once } from 'node:events';
import { expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { start } from '../support/processes.js';
import { UserAgent } from './support/user-agent.js';

test('the sign-in example logs one request ID and user in both services, before and after a new peer', async () => {
  const example = start(process.execPath, ['examples/sign-in/main.js'], { env: { PORT: '0' } });
  await expect.poll(() => example.stdout + example.stderr, { timeout: 60_000 }).toContain('Open http');
  const [, page] = /Open (\S+)/.exec(example.stdout);
  const peers = () => [...example.stdout.matchAll(/is now (\S+)\./g)].map((match) => match[1]);
  const browser = new UserAgent();
  expect(await browser.signIn(page, 'user-2')).toBe(page);

  async function expectServedBy(peer: string) {
    const response = await browser.request(page, { headers: { 'x-user-sub': 'forged' } });
    const requestId = response.headers.get('x-request-id');
    expect(await response.json()).toEqual({ user: 'user-2', requestId, servedBy: peer });
    await expect.poll(() => example.stdout).toContain(`gateway ${requestId} user-2 GET /orders 200\n`);
    await expect.poll(() => example.stdout).toContain(`orders  ${requestId} user-2 GET /orders 200\n`);
  }

  await expectServedBy(peers()[0]);
  const dial = (cookie: string) =>
    new WebSocket(new URL('/live', page), { headers: { cookie, 'x-user-sub': 'forged' } });
  await expect(once(dial(''), 'open')).rejects.toThrow('401');
  const { user, requestId } = JSON.parse(
    (
      await once(
        dial(browser.cookieHeader(page)).on('error', () => {}),
        'message',
      )
    )[0],
  );
  expect(user).toBe('user-2');
  await expect.poll(() => example.stdout).toContain(`gateway ${requestId} user-2 GET /live 101\n`);
  example.child.stdin.write('\n');
  await expect.poll(peers).toHaveLength(2);
  await expectServedBy(peers()[1]);
}, 120_000);

// The page of `reqmeter run`, in Chromium.
import axe from 'axe-core';
import { expect, onTestFinished, test } from 'vitest';
import { clientOf, LISTEN, printed, run, scriptFile } from '../attach/support.js';
import { launchBrowser, openPage } from '../support/browser.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const PATIENT = { timeout: 60_000, interval: 100 };

const APP = `
  const cluster = require('node:cluster');
  if (cluster.isPrimary) {
    for (let count = 0; count < 4; count++) cluster.fork();
  } else {
    require('reqmeter/kit').raiseNotice({ code: 'example', message: 'Calls of ${MARKUP} are not timed.', cure: 'Use timePart().' });
    const app = require('express')();
    app.get('/users/:id', (req, res) => setTimeout(() => res.send('user'), Math.random() * 20));
    app.get('/orders', (req, res) => res.sendStatus(500));
    const server = require('node:http').createServer(app);
    ${LISTEN}
  }`;

test('four workers under load, one of them killed, are one page with an exact total', async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const app = run(['--service', 'shop', '--', process.execPath, scriptFile(APP)]);
  await expect.poll(() => app.stdout.match(/port/g), PATIENT).toHaveLength(4);
  const [client, page, problems] = [await clientOf(app), await openPage(browser), []];
  page.on('pageerror', (error) => problems.push(error.message));
  await page.goto(await printed(app, /dashboard at (\S+)\n/));
  const texts = (selector: string) => page.locator(selector).allTextContents();
  const paths = Array.from({ length: 1000 }, (_, id) => (id % 50 === 0 ? '/orders' : `/users/${id}`));
  const load = () => client.sendAll(paths, { headers: { connection: 'close' } });

  await load();
  await expect.poll(() => texts('#routes td.count'), PATIENT).toEqual(['980', '20']);
  const [victim] = await texts('#processes tbody th');
  expect(await texts('#processes p:not([hidden])')).toEqual([]);
  process.kill(Number.parseInt(victim, 10), 'SIGKILL');
  await expect.poll(() => texts('#processes .status'), PATIENT).toEqual(['running', 'running', 'running', 'killed']);
  expect(await texts('#processes p:not([hidden])')).toEqual([expect.stringContaining('may miss the values')]);
  await load();
  await expect.poll(() => texts('#routes td.count'), PATIENT).toEqual(['1,960', '40']);

  const perWorker = (await texts('#processes td:nth-child(5)')).map((text) => Number(text.replace(',', '')));
  expect(perWorker.reduce((total, count) => total + count)).toBe(2000);
  expect((await texts('#processes tbody th')).at(-1)).toBe(victim);
  expect(await texts('#notices p')).toEqual([`Calls of ${MARKUP} are not timed. Use timePart().example`]);
  await page.evaluate(axe.source);
  expect(await page.evaluate('axe.run().then(({ violations }) => violations.map(({ id }) => id))')).toEqual([]);
  await page.setViewportSize({ width: 360, height: 700 });
  await expect.poll(() => page.evaluate('document.documentElement.scrollWidth'), PATIENT).toBe(360);
  expect(problems).toEqual([]);
});

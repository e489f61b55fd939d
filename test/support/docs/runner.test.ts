import { describe, expect, onTestFinished, test } from 'vitest';
import { parsePage } from './pages.js';
import { runExample } from './run.js';
import { createWorkspace } from './workspace.js';

const block = (directives, code, language = 'js') =>
  `<!-- example\n${directives}\n-->\n\`\`\`${language}\n${code}\n\`\`\`\n`;

async function prepare(page) {
  const examples = parsePage('page.md', page);
  const workspace = await createWorkspace(examples);
  onTestFinished(workspace.remove);
  return { examples, workspace };
}

async function run(page) {
  const { examples, workspace } = await prepare(page);
  expect(examples[0].faults).toEqual([]);
  await runExample(examples[0], workspace);
}

const SERVER = `import { createServer } from 'node:http';
createServer((req, res) => res.setHeader('x-seen', req.headers['x-sent'] ?? '').end('hello')).listen(3000);`;

describe('the docs runner', () => {
  test.each([
    ['```js\nconsole.log(1)\n```', 'No expectation'],
    ['- item\n\n  ```ts\n  console.log(1)\n  ```', 'No expectation'],
    [block('GET /', ''), 'No expectation'],
    [block('file unused.js', ''), 'No expectation'],
    [block('skip this', ''), 'no such directive'],
    [block('stdout ...', ''), 'lacks its text'],
    [block('status 200', ''), 'must follow a request'],
    [block('needs a.json\nstdout 1', ''), 'file a.json'],
    [block('stdout 1', '', 'javascript'), 'js or ts'],
  ])('refuses %j', (page, fault) => {
    expect(parsePage('page.md', page)[0].faults.join()).toContain(fault);
  });

  test.each([
    ['stdout yes', 'console.log("no")', 'Expected "stdout yes"'],
    ['stdout yes', 'console.log("yes"); throw new Error("late")', 'Expected "exit 0"'],
    ['stdout yes', 'console.log("yes"); process.emitWarning("x", "ReqmeterWarning")', 'Unexpected warning'],
    ['GET /\nstatus 404', SERVER, 'Expected "status 404"'],
    ['GET /\nheader x-missing:', SERVER, 'Expected "header x-missing:"'],
  ])('fails on %j with %j', async (directives, code, fault) => {
    await expect(run(block(directives, code))).rejects.toThrow(fault);
  });

  test('moves a server, and hands over files and variables', async () => {
    const code = `${SERVER}
      import { readFileSync } from 'node:fs';
      console.log(await (await fetch('http://localhost:3000/')).text(), readFileSync(process.env.FILE, 'utf8'));`;
    const steps =
      'env FILE=a.json\nneeds a.json\nGET /\nsend x-sent: 7\nheader x-seen: 7\nbody h...o\nstdout hello [1]';
    await run(block(steps, code) + block('file a.json', '[1]', 'json'));
  });

  test('sends TCP, TLS, UDP and DNS to the stand-ins', async () => {
    // Names under .invalid and a path that does not exist: nothing could answer but the stand-ins.
    const code = `import { createSocket } from 'node:dgram';
      import { resolveSrv } from 'node:dns/promises';
      import { connect } from 'node:net';
      connect(2003, 'carbon.invalid').end('over.tcp 1\\n');
      connect('./missing.sock').end('over.unix:1|c\\n');
      const udp = createSocket('udp4');
      udp.send('over.udp:1|c', 8125, 'statsd.invalid', () => udp.close());
      await fetch('http://push.invalid:9091/job', { method: 'PUT', body: 'up 1' });
      const discovery = await fetch('https://login.invalid/.well-known/openid-configuration');
      console.log((await discovery.json()).issuer, (await resolveSrv('api.invalid'))[0].port);`;
    const steps = ['received over.tcp 1', 'statsd over.unix:1|c', 'statsd over.udp:1|c', 'received up 1'];
    steps.push('received PUT http://push.invalid:9091/job', 'stdout https://login.invalid 4000');
    await run(block(steps.join('\n'), code));
  });

  test('reaches the workers of a cluster', async () => {
    const code = `import cluster from 'node:cluster';
      import { createServer } from 'node:http';
      if (cluster.isPrimary) cluster.fork();
      else createServer((req, res) => res.end('worker')).listen(3000);`;
    await run(block('GET /\nbody worker', code));
  });

  test('gives each type error to its own block', async () => {
    const sources = ['const a: number = 1;', 'const a: number = "1";', 'const = ;'];
    const { examples, workspace } = await prepare(sources.map((code) => block('stdout 1', code, 'ts')).join(''));
    expect(await workspace.typeErrors(examples[0])).toEqual([]);
    expect(await workspace.typeErrors(examples[1])).toEqual([expect.stringContaining('TS2322')]);
    await expect(workspace.typeErrors(examples[2])).rejects.toThrow('Transform failed');
  });
});

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import webpack from 'webpack';
import { installBuild } from '../packaging/apps.js';
import { ROOT, scratchFolder, start } from '../support/processes.js';

const NAMES = {
  core: 'reqmeter',
  ...Object.fromEntries(
    ['express', 'otel', 'upstreams', 'oidc', 'schema', 'statsd', 'prometheus', 'dashboard', 'graphite'].map((name) => [
      name,
      `reqmeter/${name}`,
    ]),
  ),
};
const APP = `
  const meter = core.createMeter({ sinks: [otel.otel(), prometheus.prometheus(), dashboard.dashboard(), statsd.statsd({ stream: process.stderr }), graphite.graphite({ stream: process.stderr })] });
  express.instrument({ meter });
  upstreams.createUpstream({ name: 'api' });
  oidc.oidc({ discovery: 'https://id.test', clientId: 'a', clientSecret: 'b', redirectUri: 'https://shop.test/back', cookieSecret: '0123456789abcdef'.repeat(4) });
  schema.loadSchema('schema.yaml').then((loaded) => console.log(Object.keys(loaded).join()));`;
const ENTRIES = {
  'app.mjs': Object.entries(NAMES).map(([name, module]) => `import * as ${name} from '${module}';`),
  'app.cjs': Object.entries(NAMES).map(([name, module]) => `const ${name} = require('${module}');`),
};

test.each(Object.entries(ENTRIES))(
  "webpack's bundle of %s has the peers, and no path of this machine",
  async (entry, imports) => {
    const [project, elsewhere] = [scratchFolder(), scratchFolder()];
    installBuild(project, ['@opentelemetry/api', 'undici', 'openid-client']);
    writeFileSync(join(project, entry), imports.join('') + APP);
    const output = { path: elsewhere, filename: 'main.cjs', chunkFilename: '[id].cjs' };
    const stats = await promisify(webpack)({
      mode: 'production',
      target: 'node20',
      context: project,
      entry: `./${entry}`,
      output,
    });
    const { errors, warnings } = stats.toJson();
    expect([...errors, ...warnings].map(({ message }) => message)).toEqual([]);

    const texts = readdirSync(elsewhere).map((file) => readFileSync(join(elsewhere, file), 'utf8'));
    expect(texts.filter((text) => text.includes(project) || text.includes(ROOT))).toHaveLength(0);
    writeFileSync(join(elsewhere, 'schema.yaml'), 'shop: {metrics: {orders: {type: counter}}}');
    const app = start(process.execPath, ['main.cjs'], { cwd: elsewhere, env: { NODE_PATH: '' } });
    expect([await app.exited, app.stdout], app.stderr.slice(-500)).toEqual([0, 'shop\n']);
  },
);

import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect } from 'vitest';
import { start } from './processes.js';

const NGINX = '/usr/sbin/nginx';

export async function untilListening(port: number) {
  const accepts = () => {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(() => socket.destroy().destroyed);
  };
  await expect.poll(accepts, { timeout: 30_000, interval: 20 }).toBe(true);
}

/** Runs nginx in `folder` until the test ends. `site` goes in its `http` block, and must listen on `port`. */
export async function runNginx(folder: string, site: string, port: number) {
  expect(existsSync(NGINX), 'Install the Debian package nginx-light').toBe(true);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  // With no master there is no worker to outlive the test, and no change of user.
  const main = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${temporary.join(' ')}\n${site} }`;
  writeFileSync(join(folder, 'nginx.conf'), main);
  start(NGINX, ['-p', folder, '-c', 'nginx.conf']);
  await untilListening(port);
}

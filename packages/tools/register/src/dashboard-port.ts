import cluster from 'node:cluster';
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { reasonOf } from '@reqmeter/core/kit';
import { type DashboardSink, dashboard } from '@reqmeter/dashboard';
import { say, serve } from './own-port.js';
import { type Address, textOf } from './variables.js';

/** Hands a token that we made down to workers and restarted children, so that an open page stays live. No setting. */
const MADE_TOKEN = '__REQMETER_TOKEN';

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** A dashboard behind a token, and its port. */
export class DashboardPort {
  readonly sink: DashboardSink;
  private readonly address: Address;
  /** A token that the user chose is a secret of theirs, and stays out of the log. */
  private readonly shownToken: string;

  constructor(address: Address) {
    const chosen = textOf('DASHBOARD_TOKEN');
    if (chosen === undefined) process.env[MADE_TOKEN] ||= randomBytes(18).toString('base64url');
    const token = chosen ?? (process.env[MADE_TOKEN] as string);
    this.address = address;
    this.shownToken = chosen === undefined ? token : '<REQMETER_DASHBOARD_TOKEN>';
    this.sink = dashboard({
      authorize({ url = '' }) {
        const offered = new URLSearchParams(url.slice(url.indexOf('?') + 1)).get('token');
        return timingSafeEqual(digest(offered ?? ''), digest(token));
      },
    });
  }

  /** Each process has a history of its own, so one that finds the port taken uses a free one. Never rejects. */
  async open(): Promise<void> {
    const listener: RequestListener = (req, res) => void this.sink.handler(req, res);
    const whose = cluster.worker ? ` of worker ${cluster.worker.id}` : '';
    try {
      const origin = await serve(listener, this.address, false).catch(() =>
        serve(listener, { ...this.address, port: 0 }, false),
      );
      say(`dashboard${whose} at ${origin}/?token=${this.shownToken}`);
    } catch (error) {
      say(`cannot serve the dashboard (REQMETER_DASHBOARD): ${reasonOf(error)}`);
    }
  }
}

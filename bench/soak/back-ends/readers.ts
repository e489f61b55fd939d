// The back ends that pull: a Prometheus scraper and an open dashboard.
import { get } from 'node:http';
import { HOST, type ReaderPorts } from '../protocol.js';
import type { Fault } from './receivers.js';

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 30_000;
const STALL_MS = 3000;

/** Reads both every second. Stalled, it reads no response; crashed, it resets each one after its head. */
export class Readers {
  private readonly metricsUrl: string;
  private readonly overviewUrl: string;
  private readonly timer = setInterval(() => this.poll(), INTERVAL_MS).unref();
  private fault: Fault | undefined;

  constructor(ports: ReaderPorts) {
    this.metricsUrl = `http://${HOST}:${ports.metrics}/metrics`;
    this.overviewUrl = `http://${HOST}:${ports.dashboard}/?part=overview&range=3h`;
  }

  async start(): Promise<void> {
    this.fault = undefined;
  }

  fail(fault: Fault): void {
    this.fault = fault;
  }

  close(): void {
    clearInterval(this.timer);
  }

  async scrape(): Promise<string> {
    return (await fetch(this.metricsUrl, { signal: AbortSignal.timeout(TIMEOUT_MS) })).text();
  }

  async dashboardRequests(): Promise<number> {
    const response = await fetch(this.overviewUrl, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return ((await response.json()) as { traffic: { totals: { count: number } } }).traffic.totals.count;
  }

  private poll(): void {
    const { fault } = this;
    if (fault === 'stop') return;
    for (const url of [this.metricsUrl, this.overviewUrl]) {
      const signal = AbortSignal.timeout(fault === 'stall' ? STALL_MS : TIMEOUT_MS);
      get(url, { agent: false, signal, headers: { Accept: 'application/openmetrics-text' } }, (res) => {
        if (fault === 'crash') res.socket.resetAndDestroy();
        else if (fault === undefined) res.resume();
      }).on('error', () => {});
    }
  }
}

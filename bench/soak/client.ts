import { Agent, type IncomingMessage, request } from 'node:http';
import type { Planned } from './mix.js';
import { type AppPorts, HOST } from './protocol.js';

const TIMEOUT_MS = 30_000;
/** Time enough, as a rule, for the request to reach the app before the client leaves. */
const LEAVE_AFTER_MS = 3;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** Sends planned requests and judges the answers. */
export class Client {
  sent = 0;
  /** Responses that came from the app. */
  answered = 0;
  left = 0;
  wrong = 0;
  firstWrong: string | undefined;
  private readonly agent = new Agent({ keepAlive: true });

  constructor(
    private readonly ports: AppPorts,
    private readonly preloadedPorts: AppPorts,
  ) {}

  async send(planned: Planned): Promise<void> {
    this.sent++;
    const complaint = await this.exchange(planned);
    if (complaint === undefined) return;
    this.wrong++;
    this.firstWrong ??= `${planned.framework} ${planned.method} ${JSON.stringify(planned.path)}: ${complaint}`;
  }

  close(): void {
    this.agent.destroy();
  }

  private exchange(planned: Planned): Promise<string | undefined> {
    const { framework, method, path, headers, upload, leave } = planned;
    const { agent } = this;
    const ports = planned.isPreloaded ? this.preloadedPorts : this.ports;
    const req = request({ agent, host: HOST, port: ports[framework], method, path, headers, timeout: TIMEOUT_MS });
    return new Promise((resolve) => {
      let answered = false;
      const hangUp = (): void => {
        this.left++;
        resolve(undefined);
        if (planned.resets) req.socket?.resetAndDestroy();
        else req.destroy();
      };
      const leaveSoon = (): unknown => setTimeout(() => answered || hangUp(), LEAVE_AFTER_MS);

      req.on('timeout', () => req.destroy(new Error('no answer')));
      req.on('error', (error) => resolve(error.message));
      req.on('response', (res) => {
        answered = true;
        // Fastify closes the connection after a parser error without saying that it will.
        if (isFromParser(res)) req.shouldKeepAlive = false;
        else this.answered++;
        res.on('error', (error) => resolve(error.message));
        if (leave === 'after-headers') return void res.once('data', hangUp);
        let body = '';
        res.on('data', (chunk) => (body += chunk)).on('end', () => resolve(judge(planned, res, body)));
      });

      if (upload !== undefined) req.setHeader('Content-Type', 'application/octet-stream');
      if (leave === 'mid-upload') req.write(upload, leaveSoon);
      else req.end(upload, leave === 'before-headers' ? leaveSoon : undefined);
    });
  }
}

/** A request that does not parse is answered straight on the socket, with no Date, and never reaches the app. */
function isFromParser({ statusCode, headers }: IncomingMessage): boolean {
  return statusCode === 400 && headers.date === undefined;
}

function judge(planned: Planned, res: IncomingMessage, body: string): string | undefined {
  const { statusCode = 0, headers } = res;
  const id = String(headers['x-request-id']);
  if (!planned.statuses.includes(statusCode)) return `status ${statusCode}`;
  if (isFromParser(res)) return undefined;
  if (planned.keepsId ? id !== planned.headers['X-Request-ID'] : !UUID.test(id)) return `ID ${id}`;
  if (planned.body && body !== planned.body(id)) return `body ${JSON.stringify(body.slice(0, 80))}`;
  return undefined;
}

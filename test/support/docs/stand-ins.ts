import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { createServer } from 'node:net';
import { bind } from '../servers.js';
import type { Plan } from './directives.js';

/** What an example talks to in place of the outside world. */
export interface StandIns {
  tcpPort: number;
  udpPort: number;
  /** Everything sent to them so far, as text. */
  received(): string;
  close(): Promise<void>;
}

const TLS_HANDSHAKE = 0x16;
const HTTP_REQUEST_LINE = /^[A-Z]+ \S+ HTTP\/1/;

function defaultReply({ method, headers }: IncomingMessage, url: string): object {
  const [issuer, wellKnown] = url.split('/.well-known/');
  if (wellKnown !== 'openid-configuration') return { method, url, headers };
  return {
    issuer,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
    userinfo_endpoint: `${issuer}/userinfo`,
    end_session_endpoint: `${issuer}/logout`,
    jwks_uri: `${issuer}/jwks`,
    response_types_supported: ['code'],
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: ['RS256'],
    code_challenge_methods_supported: ['S256'],
  };
}

/** One UDP port, and one TCP port that tells HTTPS, HTTP and plain lines apart by their first bytes. */
export async function startStandIns(tls: { key: string; cert: string }, replies: Plan['replies']): Promise<StandIns> {
  const messages: string[] = [];

  function answer(req: IncomingMessage, res: ServerResponse): void {
    const url = `${'encrypted' in req.socket ? 'https' : 'http'}://${req.headers.host}${req.url}`;
    const headers = Object.entries(req.headers).map(([name, value]) => `${name}: ${value}\n`);
    let message = `${req.method} ${url}\n${headers.join('')}`;
    req.on('data', (chunk) => {
      message += chunk;
    });
    req.on('end', () => {
      messages.push(message);
      res.setHeader('content-type', 'application/json');
      res.end(replies.find(([part]) => url.includes(part))?.[1] ?? JSON.stringify(defaultReply(req, url)));
    });
  }

  const http = createHttpServer(answer);
  const https = createHttpsServer({ key: tls.key, cert: tls.cert }, answer);
  const tcp = await bind(
    createServer((socket) => {
      // An example is killed when its steps are done, which resets its connections.
      socket.on('error', () => socket.destroy());
      socket.once('data', (first) => {
        socket.pause().unshift(first);
        if (first[0] === TLS_HANDSHAKE) https.emit('connection', socket);
        else if (HTTP_REQUEST_LINE.test(first.toString())) http.emit('connection', socket.resume());
        else {
          const index = messages.push('') - 1;
          socket.resume().on('data', (chunk) => {
            messages[index] += chunk.toString();
          });
        }
      });
    }),
  );
  const udp = createSocket('udp4', (datagram) => messages.push(datagram.toString()));
  await once(udp.bind(0, '127.0.0.1'), 'listening');

  return {
    tcpPort: tcp.port,
    udpPort: udp.address().port,
    received: () => messages.join('\n'),
    async close() {
      udp.close();
      await tcp.close();
    },
  };
}

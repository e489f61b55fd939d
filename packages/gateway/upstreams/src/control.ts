import { createHash } from 'node:crypto';
import { getContext, type NodeRequest, type NodeResponse, ReqmeterError } from '@reqmeter/core';
import { checkOptions, messageOf, parseJson, rule } from '@reqmeter/core/kit';
import { answer } from './answer.js';
import { peersInDocument } from './membership/document.js';
import type { Edit, Membership } from './membership/membership.js';
import { checkAddress, fingerprint, invalidPeers, type PeerList, withoutPeers, withPeers } from './membership/peers.js';
import { isJson, restoreBody } from './parsed-body.js';
import { readLimited } from './read-limited.js';

/** Options of {@link Upstream.control}. */
export interface ControlOptions {
  /** Decides on every request, reads included. Only `true` lets it through. */
  authorize: (req: NodeRequest) => boolean | Promise<boolean>;
  /** The largest body to take. Default: 262144. */
  maxBodyBytes?: number;
}

/** A handler for node:http, node:http2 and Express. Its promise never rejects. */
export type ControlHandler = (req: NodeRequest, res: NodeResponse) => Promise<void>;

const METHODS = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'];
const BODY = 'The request body';

/** The errors that a client is told about. Any other is a plain 500. */
const STATUSES = {
  ERR_REQMETER_INVALID_JSON: 400,
  ERR_REQMETER_INVALID_PEERS: 400,
  ERR_REQMETER_FORBIDDEN: 403,
  ERR_REQMETER_UNKNOWN_PEER: 404,
  ERR_REQMETER_METHOD: 405,
  ERR_REQMETER_UNHEALTHY_PEERS: 409,
  ERR_REQMETER_PEERS_CHANGED: 412,
  ERR_REQMETER_BODY_TOO_LARGE: 413,
  ERR_REQMETER_CONTENT_TYPE: 415,
  ERR_REQMETER_BODY_CONSUMED: 500,
  ERR_REQMETER_UPSTREAM_BUSY: 503,
  ERR_REQMETER_UPSTREAM_CLOSED: 503,
} as const;

function refusal(code: keyof typeof STATUSES, message: string): ReqmeterError {
  return new ReqmeterError(code, message);
}

/** Builds the control API of the upstream called `name`. */
export function createControl(
  name: string,
  membership: Membership,
  report: (fault: ReqmeterError) => void,
  options: ControlOptions,
): ControlHandler {
  checkOptions('upstream.control()', options, {
    authorize: { ...rule.callback, required: true, secret: true },
    maxBodyBytes: rule.integer(1),
  });
  const { authorize, maxBodyBytes = 256 * 1024 } = options;

  async function editOf(req: NodeRequest): Promise<Edit> {
    if (req.method === 'DELETE') return removal(req.url ?? '');
    const document = await readDocument(req, maxBodyBytes);
    const fields: Record<string, unknown> = Object(document);
    const isOnePeer = req.method === 'POST' && 'address' in fields;
    const given = peersInDocument(isOnePeer ? [document] : document, BODY);
    if (fields.name !== undefined && fields.name !== name) {
      throw invalidPeers(BODY, `this is the upstream "${name}", so name must be that or left out`, fields.name);
    }
    return req.method === 'PUT' ? () => given : (peers) => withPeers(peers, given, BODY);
  }

  async function serve(req: NodeRequest, res: NodeResponse): Promise<void> {
    if ((await authorize(req)) !== true) throw refusal('ERR_REQMETER_FORBIDDEN', 'Forbidden');
    const { method = '' } = req;
    if (!METHODS.includes(method)) throw refusal('ERR_REQMETER_METHOD', `Use one of ${METHODS.join(', ')}`);
    if (method !== 'GET' && method !== 'HEAD') {
      const edit = await editOf(req);
      // The condition is tested in the change's own turn, so of two writers with one ETag only the first wins.
      await membership.change((peers) => edit(matching(req.headers['if-match'], peers)));
    }
    const { wanted, snapshot } = membership;
    const unhealthy = snapshot.unhealthy.map(({ address }) => address);
    answer(res, 200, { name, version: snapshot.version, peers: wanted, unhealthy }, { etag: etagOf(wanted) });
  }

  return async function control(req, res) {
    getContext(req)?.ignore();
    try {
      await serve(req, res);
    } catch (cause) {
      // What is left of the body is thrown away, so that the client can finish and read the answer.
      req.resume();
      const { code, message } = Object(cause);
      const status = STATUSES[code as keyof typeof STATUSES];
      if (status) {
        answer(res, status, { error: message, code }, status === 405 ? { allow: METHODS.join(', ') } : {});
      } else if (!req.aborted) {
        const problem = `The control API of "${name}" failed: ${messageOf(cause)}`;
        report(new ReqmeterError('ERR_REQMETER_CALLBACK', problem, { cause }));
        answer(res, 500, { error: 'Internal Server Error' });
      }
    }
  };
}

/** It comes from the peers, not the version, so that it means the same in another worker and after a restart. */
function etagOf(peers: PeerList): string {
  return `"${createHash('sha256').update(fingerprint(peers)).digest('hex').slice(0, 32)}"`;
}

function matching(ifMatch: string | undefined, peers: PeerList): PeerList {
  const tags = ifMatch?.split(',').map((tag) => tag.trim()) ?? ['*'];
  if (tags.includes('*') || tags.includes(etagOf(peers))) return peers;
  throw refusal('ERR_REQMETER_PEERS_CHANGED', 'If-Match is not the present ETag. Read the peers again');
}

function removal(url: string): Edit {
  const given = new URLSearchParams(/\?(.*)/.exec(url)?.[1]).getAll('address');
  if (given.length === 0) throw invalidPeers('DELETE', 'name the peers to remove with ?address=host:port');
  const addresses = given.map((address) => checkAddress(address, 'DELETE'));
  return (peers) => {
    const unknown = addresses.find((address) => !peers.some((peer) => peer.address === address));
    if (unknown !== undefined) throw refusal('ERR_REQMETER_UNKNOWN_PEER', `${unknown} is not a peer`);
    return withoutPeers(peers, addresses);
  };
}

async function readDocument(req: NodeRequest, maxBytes: number): Promise<unknown> {
  // A page on another site cannot send this type without asking first, which protects sign-in by cookie.
  if (!isJson(req)) throw refusal('ERR_REQMETER_CONTENT_TYPE', 'Content-Type must be application/json');
  const tooLarge = refusal('ERR_REQMETER_BODY_TOO_LARGE', `${BODY} is larger than the limit of ${maxBytes} bytes`);
  if (Number(req.headers['content-length']) > maxBytes) throw tooLarge;
  const bytes = req.readableDidRead ? restoreBody(req).bytes : await readLimited(req, maxBytes);
  if (bytes === undefined || bytes.length > maxBytes) throw tooLarge;
  return parseJson(new TextDecoder().decode(bytes), BODY);
}

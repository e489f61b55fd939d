import { type NodeRequest, ReqmeterError } from '@reqmeter/core';
import type { HeaderValues } from './options.js';

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i;
const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(?:;|$)/i;

/** True if the request says that its body is JSON. */
export function isJson(req: NodeRequest): boolean {
  return JSON_TYPE.test(req.headers['content-type'] ?? '');
}

/**
 * The body that a parser has read, written anew from `req.body`, with the headers that now differ.
 * Throws `ERR_REQMETER_BODY_CONSUMED` where that would change its meaning.
 */
export function restoreBody(req: NodeRequest & { body?: unknown }): { bytes: Buffer; headers: HeaderValues } {
  const { body, headers } = req;
  if (body === undefined || !req.readableEnded) throw consumed('req.body does not hold it');
  const changed = { 'content-length': undefined, 'content-encoding': undefined };
  if (Buffer.isBuffer(body)) {
    // Parsers inflate a compressed body, which changes its length.
    return { bytes: body, headers: body.length === Number(headers['content-length']) ? {} : changed };
  }
  const type = headers['content-type']?.replace(/charset=[^;]*/i, 'charset=utf-8');
  return { bytes: Buffer.from(textOf(req, body)), headers: { ...changed, 'content-type': type } };
}

function textOf(req: NodeRequest, body: unknown): string {
  const type = req.headers['content-type'] ?? '';
  if (typeof body === 'string') {
    // It is either the whole JSON text or a parsed JSON string, and only its length tells which.
    if (!isJson(req) || Buffer.byteLength(body) === Number(req.headers['content-length'])) return body;
    throw consumed('req.body is a string that may or may not have been parsed');
  }
  if (isJson(req)) return JSON.stringify(body, refuseRounded);
  if (FORM_TYPE.test(type) && body !== null) return formOf(body as object);
  throw consumed('only JSON, flat forms, text and Buffers can be written anew');
}

function refuseRounded(_key: string, value: unknown): unknown {
  const rounded = typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (rounded) throw consumed('it has a number that parsing may have rounded');
  return value;
}

function formOf(fields: object): string {
  const form = new URLSearchParams();
  for (const [name, values] of Object.entries(fields)) {
    // Without its brackets, a list of one would reach the peer as a plain value.
    const field = Array.isArray(values) && values.length === 1 ? `${name}[]` : name;
    for (const value of [values].flat()) {
      if (typeof value === 'object') throw consumed('a nested form cannot be written anew');
      form.append(field, value);
    }
  }
  return form.toString();
}

function consumed(problem: string): ReqmeterError {
  const message = `The request body was already read, and ${problem}. Put this handler before the body parser`;
  return new ReqmeterError('ERR_REQMETER_BODY_CONSUMED', message);
}

import { ReqmeterError } from '@reqmeter/core';
import { loadPeer } from '@reqmeter/core/kit';
import type * as Undici from 'undici';
import { requirePeer } from '../peer.cjs';

let undici: typeof Undici | undefined;

/** Loads undici, and throws `ERR_REQMETER_MISSING_PEER` if it is not installed or is too old. */
export function loadUndici(): typeof Undici {
  undici ??= loadPeer('reqmeter/upstreams', 'undici', requirePeer) as typeof Undici;
  // Version 7 brought this export, and with it the handler methods that a call has.
  if (undici.cacheStores === undefined) {
    const message = 'reqmeter/upstreams needs undici 7 or 8, and found an older one. Run: npm install undici@7';
    throw new ReqmeterError('ERR_REQMETER_MISSING_PEER', message);
  }
  return undici;
}

// Not `{ createRequire }`: the banner of an app's ES module bundle usually declares that name too.
import Module from 'node:module';
import { ReqmeterError } from '@reqmeter/core';
import { loadPeer } from '@reqmeter/core/kit';
import type * as Undici from 'undici';

let undici: typeof Undici | undefined;

/** Loads undici, and throws `ERR_REQMETER_MISSING_PEER` if it is not installed or is too old. */
export function loadUndici(): typeof Undici {
  undici ??= loadPeer('reqmeter/upstreams', 'undici', requireUndici);
  // Version 7 brought this export, and with it the handler methods that a call has.
  if (undici.cacheStores === undefined) {
    const message = 'reqmeter/upstreams needs undici 7 or 8, and found an older one. Run: npm install undici@7';
    throw new ReqmeterError('ERR_REQMETER_MISSING_PEER', message);
  }
  return undici;
}

function requireUndici(): typeof Undici {
  try {
    // A bundler follows only a plain `require`, and lets it be missing only inside `try`.
    return require('undici');
  } catch {
    // An ES module has no `require`, and a CommonJS bundle has no `import.meta.url`.
    return Module.createRequire(import.meta.url ?? __filename)('undici');
  }
}

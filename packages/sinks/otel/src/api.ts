// Not by name: ES bundles often declare a `createRequire` of their own in a banner.
import Module from 'node:module';
import type * as OpenTelemetry from '@opentelemetry/api';
import { loadPeer } from '@reqmeter/core/kit';

/** The exports of @opentelemetry/api. */
export type Api = typeof OpenTelemetry;

/** The instrumentation scope of every metric and span. */
export const SCOPE_NAME = 'reqmeter';

function requireApi(): Api {
  try {
    // A bundler takes in only what a plain `require` names. Inside a `try`, a missing package does not fail its build.
    return require('@opentelemetry/api');
  } catch (cause) {
    // An ES module has no `require`, and a CommonJS bundle has no `import.meta.url`.
    if (!import.meta.url) throw cause;
    return Module.createRequire(import.meta.url)('@opentelemetry/api');
  }
}

/** Loads the API at set-up, not at import, so that a missing one can be explained. */
export function loadApi(): Api {
  return loadPeer('reqmeter/otel', '@opentelemetry/api', requireApi);
}

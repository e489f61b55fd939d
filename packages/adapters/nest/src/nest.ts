import type * as Core from '@nestjs/core';
import { countNestErrors, loadPeer, type NestExceptions } from '@reqmeter/core/kit';
import { requirePeer } from './peer.cjs';

function load(file: string): unknown {
  return loadPeer('reqmeter/nest', file, () => requirePeer(file));
}

/** Loads Nest at set-up, not at import, so that a missing one can be explained. From then on its errors are counted. */
export function loadNest(): typeof Core {
  const core = load('@nestjs/core') as typeof Core;
  countNestErrors(load('@nestjs/core/exceptions/exceptions-handler.js') as NestExceptions);
  return core;
}

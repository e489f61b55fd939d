import type { ReqmeterError } from '@reqmeter/core';

/** Takes a fault that happened after set-up. Never throws. */
export type Report = (fault: ReqmeterError) => void;

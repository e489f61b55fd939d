import { sum } from '../protocol.js';

/** Adds up the samples of one name in Prometheus text whose labels contain `label`. */
export function total(exposition: string, name: string, label = ''): number {
  const samples = exposition.split('\n').filter((line) => line.startsWith(`${name}{`) && line.includes(label));
  return sum(samples.map((line) => Number(line.slice(line.lastIndexOf(' ')))));
}

export const REQUEST_COUNT = 'http_server_request_duration_seconds_count';

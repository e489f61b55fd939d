import { isRecord } from '@reqmeter/core/kit';
import { checkPeers, invalidPeers, type PeerList } from './peers.js';

/** The format of peers files that this release reads. Every later release must read it too. */
const FORMAT = 1;

// The last three are what the control API adds, so that its answer can be saved or sent back.
const KEYS = ['format', 'peers', 'name', 'version', 'unhealthy'];

/** The peers in a parsed peers file or control API body: `{ "format": 1, "peers": [...] }`, or the bare list. */
export function peersInDocument(document: unknown, where: string): PeerList {
  if (Array.isArray(document)) return checkPeers(document, where);
  if (!isRecord(document)) {
    throw invalidPeers(where, 'the JSON must be {"peers": [...]} or a list of peers');
  }
  // The format comes first: nothing else about a later one can be judged.
  const { format = FORMAT, peers } = document;
  if (format !== FORMAT) {
    const isLater = Number.isInteger(format) && Number(format) > FORMAT;
    const problem = `format ${format} needs a later release of reqmeter; this one reads format ${FORMAT}`;
    throw isLater ? invalidPeers(where, problem) : invalidPeers(where, `format must be the number ${FORMAT}`, format);
  }
  const unknownKey = Object.keys(document).find((key) => !KEYS.includes(key));
  if (unknownKey !== undefined) throw invalidPeers(where, 'the keys must be "format" and "peers"', unknownKey);
  return checkPeers(peers, where);
}

import { isTagValue } from '../kit/options.js';
import { detached, MAX_TAGS, MAX_TEXT_LENGTH } from './tags.js';
import type { Tags } from './types.js';

/** Each tag that follows one that varies takes two branches. This allows for eight such tags in every entry. */
const BRANCHES_PER_ENTRY = 16;

/** A place in a {@link LookupTree}: what is stored for the keys so far, and the ways on. */
export interface Branch<T> {
  value: T | undefined;
  next: Map<unknown, Branch<T>> | undefined;
}

/** Follows a tags object from `start`, in the object's own order. */
export function followTags<T>(start: Branch<T> | undefined, tags: Tags): Branch<T> | undefined {
  let branch = start;
  for (const key in tags) branch = branch?.next?.get(key)?.next?.get(tags[key]);
  return branch;
}

/**
 * Finds a series by the raw values that select it, so that a repeat builds no string and sorts nothing.
 * It holds at most `capacity` entries, and fewer if they have many tags. Past that it stores nothing more, and callers
 * take their slow path.
 */
export class LookupTree<T> {
  readonly root: Branch<T> = { value: undefined, next: undefined };
  private room: number;
  private branchesLeft: number;

  constructor(capacity: number) {
    this.room = capacity;
    this.branchesLeft = capacity * BRANCHES_PER_ENTRY;
  }

  get isFull(): boolean {
    return this.room === 0 || this.branchesLeft <= 0;
  }

  /** Stores `value` under `keys` followed by the names and values of `tags`. */
  store(keys: readonly unknown[], tags: Tags | undefined, value: T): void {
    if (this.isFull) return;
    const path = [...keys];
    for (const key in tags) path.push(key, tags[key]);
    if (path.length > keys.length + 2 * MAX_TAGS || !path.every(isSmallKey)) return;
    this.room--;
    let branch = this.root;
    for (const key of path) {
      branch.next ??= new Map();
      let child = branch.next.get(key);
      if (child === undefined) {
        child = { value: undefined, next: undefined };
        branch.next.set(typeof key === 'string' ? detached(key) : key, child);
        this.branchesLeft--;
      }
      branch = child;
    }
    branch.value = value;
  }
}

function isSmallKey(key: unknown): boolean {
  return typeof key === 'string' ? key.length <= MAX_TEXT_LENGTH : key == null || isTagValue(key);
}

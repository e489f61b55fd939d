import { type CallFacts, detached } from '@reqmeter/core/kit';
import { mongodbShape } from './mongodb.js';
import { CUT, type Dialect, sqlShape } from './sql.js';

/** A longer shape loses its middle. An ORM puts the columns there, and the table and the filter at the end. */
const HEAD_LENGTH = 300;
const TAIL_LENGTH = 700;
/** The cache is emptied when it holds this many statements, or this many characters of them. */
const MAX_CACHED = 2000;
const MAX_CACHED_CHARACTERS = 1_000_000;
/** A longer statement is scanned each time. */
const MAX_CACHED_LENGTH = 16_000;

const DIALECTS: readonly Dialect[] = ['postgresql', 'mysql', 'sqlite'];

function shorten(shape: string): string {
  if (shape.length <= HEAD_LENGTH + TAIL_LENGTH) return detached(shape);
  return [shape.slice(0, HEAD_LENGTH), CUT, shape.slice(-TAIL_LENGTH)].join(' ');
}

/** Gives each call's statement without its values, in about 1,000 characters at most. */
export class Shapes {
  /** For each dialect, the shapes of recent statements. */
  private readonly caches = new Map<string, Map<string, string>>(DIALECTS.map((dialect) => [dialect, new Map()]));
  private cached = 0;
  private cachedCharacters = 0;

  /** `undefined` if the client did not give a statement that can be read. */
  of(call: CallFacts): string | undefined {
    const { system } = call;
    const statement = call.statement();
    if (system === 'mongodb') return shorten(mongodbShape(statement));
    if (typeof statement !== 'string') return undefined;
    const cache = this.caches.get(system);
    return cache ? this.ofSql(statement, system as Dialect, cache) : statement;
  }

  private ofSql(statement: string, dialect: Dialect, cache: Map<string, string>): string {
    if (statement.length > MAX_CACHED_LENGTH) return shorten(sqlShape(statement, dialect));
    const known = cache.get(statement);
    if (known !== undefined) return known;
    if (this.cached >= MAX_CACHED || this.cachedCharacters >= MAX_CACHED_CHARACTERS) {
      for (const each of this.caches.values()) each.clear();
      this.cached = this.cachedCharacters = 0;
    }
    const shape = shorten(sqlShape(statement, dialect));
    cache.set(detached(statement), shape);
    this.cached++;
    this.cachedCharacters += statement.length;
    return shape;
  }
}

import { ReqmeterError } from '@reqmeter/core';
import type * as Yaml from 'yaml';
import type { FaultList, Path } from '../check/faults.js';
import { isPlainObject } from '../check/fields.js';
import { plural, quote } from '../text.js';

const MAX_DEPTH = 64;
const MAX_EXPANDED_VALUES = 1_000_000;

/** Parses one YAML document into plain data. Duplicate keys go to `faults`; anything worse throws, with its line. */
export async function parseYaml(source: string, file: string, faults: FaultList): Promise<unknown> {
  const yaml = await import('yaml');
  // The parser does not take a lone CR for a line break, though YAML does.
  const text = source.replace(/\r\n?/g, '\n');
  const lines = new yaml.LineCounter();
  // The core schema keeps `no` and `on` as text even under a %YAML 1.1 directive.
  const options = {
    lineCounter: lines,
    schema: 'core',
    resolveKnownTags: false,
    uniqueKeys: false,
    prettyErrors: false,
  };
  const documents = yaml.parseAllDocuments(text, options);
  const reader = new NodeReader(yaml, lines, file, faults);

  const problem = documents.flatMap(({ errors, warnings }) => [...errors, ...warnings])[0];
  if (problem) reader.fail(problem.pos[0], problem.code === 'RESOURCE_EXHAUSTION' ? TOO_DEEP : problem.message);
  const [first, second] = documents.filter(({ contents }) => !(yaml.isScalar(contents) && contents.value === null));
  if (second) reader.fail(second.range[0], 'a second document starts here; a schema file holds one');
  return reader.read(first?.contents ?? null, []);
}

const TOO_DEEP = `the YAML is nested more than ${MAX_DEPTH} levels deep`;

/**
 * Turns parsed nodes into data. The library's own conversion limits how often an anchor is used, which refuses honest
 * files, and not what the uses add up to. It also reads `1.10` as 1.1, which is another tag value.
 */
class NodeReader {
  private readonly yaml: typeof Yaml;
  private readonly lines: Yaml.LineCounter;
  private readonly file: string;
  private readonly faults: FaultList;
  /** Each finished anchor's data, and the number of values in it. */
  private readonly anchors = new Map<string, { data: unknown; size: number }>();
  /** The values so far, as if every alias were written out. */
  private size = 0;

  constructor(yaml: typeof Yaml, lines: Yaml.LineCounter, file: string, faults: FaultList) {
    this.yaml = yaml;
    this.lines = lines;
    this.file = file;
    this.faults = faults;
  }

  fail(offset: number, problem: string): never {
    const { line, col: column } = this.lines.linePos(offset);
    const message = `${this.file}: line ${line}, column ${column}: ${problem}`;
    throw Object.assign(new ReqmeterError('ERR_REQMETER_INVALID_YAML', message), { line, column });
  }

  read(node: Yaml.ParsedNode | null, path: Path): unknown {
    if (node === null) return null;
    if (path.length > MAX_DEPTH) this.fail(node.range[0], TOO_DEEP);
    if (this.yaml.isAlias(node)) return this.follow(node);
    const sizeBefore = this.size++;
    if (node.anchor) this.anchors.delete(node.anchor);
    const data = this.convert(node, path);
    if (node.anchor) this.anchors.set(node.anchor, { data, size: this.size - sizeBefore });
    return data;
  }

  private convert(node: Exclude<Yaml.ParsedNode, Yaml.Alias.Parsed>, path: Path): unknown {
    if (this.yaml.isMap(node)) return this.readMap(node, path);
    if (this.yaml.isSeq(node)) return node.items.map((item, index) => this.read(item, [...path, index]));
    const isRespelt = node.value !== null && String(node.value) !== node.source;
    return path.at(-2) === 'values' && typeof path.at(-1) === 'number' && isRespelt ? node.source : node.value;
  }

  private follow({ source: name, range }: Yaml.Alias.Parsed): unknown {
    const anchor = this.anchors.get(name);
    if (!anchor) this.fail(range[0], `the alias ${quote(name)} needs an anchor that ends before it`);
    this.size += anchor.size;
    if (this.size > MAX_EXPANDED_VALUES) {
      this.fail(range[0], `aliases expand the file past the limit of ${plural(MAX_EXPANDED_VALUES, 'value')}`);
    }
    return anchor.data;
  }

  private readMap(map: Yaml.YAMLMap.Parsed, path: Path): object {
    const entries = new Map<string, unknown>();
    const firstLines = new Map<string, number>();
    for (const { key, value } of map.items) {
      if (!this.yaml.isScalar(key)) this.fail(key.range[0], 'a key must be plain text');
      const name = key.source;
      const data = this.read(value, [...path, name]);
      const { line } = this.lines.linePos(key.range[0]);
      if (name === '<<' && key.type === 'PLAIN') {
        this.merge(entries, data, key.range[0]);
      } else if (firstLines.has(name)) {
        this.faults.add([...path, name], `duplicate key on line ${line}, first used on line ${firstLines.get(name)}`);
      } else {
        firstLines.set(name, line);
        entries.set(name, data);
      }
    }
    // Unlike assignment, this keeps a `__proto__` key as a key, for the check to refuse.
    return Object.fromEntries(entries);
  }

  private merge(entries: Map<string, unknown>, merged: unknown, offset: number): void {
    for (const source of [merged].flat()) {
      if (!isPlainObject(source)) this.fail(offset, '"<<" takes a map or a list of maps');
      for (const [name, data] of Object.entries(source)) if (!entries.has(name)) entries.set(name, data);
    }
  }
}

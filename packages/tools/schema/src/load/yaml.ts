import { ReqmeterError } from '@reqmeter/core';
import type * as Yaml from 'yaml';
import type { FaultList } from '../check/faults.js';
import { type Fail, NodeReader } from './yaml-nodes.js';

const MAX_DEPTH = 64;

// The core schema keeps `no` and `on` as text even under a %YAML 1.1 directive. Duplicates are found later, with paths.
const OPTIONS = { schema: 'core', resolveKnownTags: false, uniqueKeys: false };

/** Parses one YAML document into plain data. Duplicate keys go to `faults`; anything worse throws, with its line. */
export async function parseYaml(source: string, file: string, faults: FaultList): Promise<unknown> {
  const yaml = await import('yaml');
  // The parser does not take a lone CR for a line break, though YAML does.
  const text = source.replace(/\r\n?/g, '\n');
  const lines = new yaml.LineCounter();
  const fail: Fail = (offset, problem) => {
    const { line, col: column } = lines.linePos(offset);
    const message = `${file}: line ${line}, column ${column}: ${problem}`;
    throw Object.assign(new ReqmeterError('ERR_REQMETER_INVALID_YAML', message), { line, column });
  };

  const documents = [...new yaml.Composer(OPTIONS).compose(tokensOf(text, yaml, lines, fail))];
  const problem = documents.flatMap(({ errors, warnings }) => [...errors, ...warnings])[0];
  if (problem) {
    const [start, end] = problem.pos;
    const hidden = text.slice(start, end + 1).indexOf('\u00a0');
    if (hidden === -1) fail(start, problem.message);
    fail(start + hidden, 'YAML does not take a no-break space (U+00A0) for a space');
  }
  const [first, second] = documents.filter(({ contents }) => !(yaml.isScalar(contents) && contents.value === null));
  if (second) fail(second.range[0], 'a second document starts here; a schema file holds one');
  return new NodeReader(yaml, lines, fail, faults).read(first?.contents ?? null, []);
}

/** Feeds the parser by hand, to stop deep nesting before it overflows the stack. */
function* tokensOf(text: string, yaml: typeof Yaml, lines: Yaml.LineCounter, fail: Fail): Iterable<Yaml.CST.Token> {
  const parser = new yaml.Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new yaml.Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document and the scalar being read.
    if (parser.stack.length > MAX_DEPTH + 2)
      fail(parser.offset, `the YAML is nested more than ${MAX_DEPTH} levels deep`);
  }
  yield* parser.end();
}

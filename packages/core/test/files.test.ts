import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { parseJson, readTextFile } from 'reqmeter/kit';
import { afterAll, describe, expect, test } from 'vitest';

describe('readTextFile', () => {
  const folder = mkdtempSync(join(tmpdir(), 'reqmeter-files-'));
  const path = join(folder, 'sample.json');
  afterAll(() => rmSync(folder, { recursive: true }));

  const text = '{\r\n  "name": "café 東京 🙂 \uFFFD"\r\n}';
  const little = (value: string) => Buffer.from(value, 'utf16le');
  const read = (bytes: string | Buffer, maxBytes = 1000) => {
    writeFileSync(path, bytes);
    return readTextFile(path, { maxBytes });
  };

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a BOM', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16LE', little(text)],
    ['UTF-16LE with a BOM', little(`\uFEFF${text}`)],
    ['UTF-16BE', little(text).swap16()],
    ['UTF-16BE with a BOM', little(`\uFEFF${text}`).swap16()],
  ])('reads %s', async (_name, bytes) => {
    expect(await read(bytes)).toBe(text);
  });

  test.each([
    ['line 2 is not valid UTF-8', Buffer.from('{\n"café"\n}', 'latin1')],
    ['line 3 is not valid UTF-8', Buffer.from('a\r\nb\r\n東').subarray(0, -1)],
    ['line 2 is not valid UTF-16LE', little('\uFEFFa\n\uD800b\n')],
    ['line 3 is not valid UTF-16BE', little(text).swap16().subarray(0, -1)],
    ['line 2 has a NUL character, so this is not text', Buffer.from('{"peers":\n[\0\0\0\0\0\0')],
    ['UTF-32 is not supported', Buffer.from('fffe00007b000000', 'hex')],
  ])('refuses a file in which %s', async (problem, bytes) => {
    await expect(read(bytes)).rejects.toMatchObject({
      code: 'ERR_REQMETER_FILE_ENCODING',
      message: `${path}: ${problem}. Save the file as UTF-8`,
    });
  });

  test('reads from nothing up to the limit, and no more', async () => {
    expect(await read('', 4)).toBe('');
    expect(await read('1234', 4)).toBe('1234');
    await expect(read('12345', 4)).rejects.toMatchObject({ code: 'ERR_REQMETER_FILE_TOO_LARGE' });
  });

  test('says why a path cannot be read', async () => {
    const pipe = join(folder, 'pipe');
    execFileSync('mkfifo', [pipe]);
    const cases = { [join(folder, 'gone')]: 'no such file', [folder]: 'not a regular file', [pipe]: 'not a regular' };
    for (const [target, reason] of Object.entries(cases)) {
      const error = await readTextFile(target, { maxBytes: 10 }).catch((thrown) => thrown);
      expect(error.code).toBe('ERR_REQMETER_FILE_UNREADABLE');
      expect(error.message).toContain(target);
      expect(error.message).toContain(reason);
    }
  });
});

describe('parseJson', () => {
  test.each([
    ['', 'line 1, column 1: expected a value, found the end of the text'],
    ['{\r\n "a": 1,\r\n}', "line 2, column 8: JSON allows no comma before '}'"],
    ['[1\n 2]', "line 2, column 2: expected ',' or ']', found '2'"],
    ['{"a": "b\n}', 'line 1, column 9: expected a closing double quote, found the end of the line'],
    ['{“a”: 1}', 'line 1, column 2: expected a key in double quotes, found a curly quote'],
    ['// note\n1', 'line 1, column 1: expected a value, found a comment, which JSON does not allow'],
    ['[\u00A01]', 'line 1, column 2: expected a value, found the character U+00A0'],
    ['"C:\\x"', 'line 1, column 4: invalid escape; write a backslash as \\\\'],
    ['{"a":1,\n"\\u0061":2}', "line 2, column 1: duplicate key 'a', first used on line 1"],
    ['['.repeat(300), 'line 1, column 202: the JSON is nested more than 200 levels deep'],
  ])('locates fault %#', (text, message) => {
    expect(() => parseJson(text, 'a.json')).toThrow(
      expect.objectContaining({ code: 'ERR_REQMETER_INVALID_JSON', message: `a.json: ${message}` }),
    );
  });

  test('agrees with JSON.parse on what is valid', () => {
    const damage = fc.constantFrom('', ...'{}[]",:\\-.e0 \n\t');
    const property = fc.property(fc.json({ maxDepth: 3 }), fc.nat(), damage, (json, place, character) => {
      expect(parseJson(json, 'a')).toEqual(JSON.parse(json));
      const at = place % json.length;
      const damaged = json.slice(0, at) + character + json.slice(at + 1);
      try {
        parseJson(damaged, 'a');
      } catch (error) {
        expect(error).toMatchObject({ code: 'ERR_REQMETER_INVALID_JSON' });
        if (!String(error).includes('duplicate key')) expect(() => JSON.parse(damaged)).toThrow();
      }
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

import { Writable } from 'node:stream';
import pino from 'pino';
import { countPinoLogs, countWinstonLogs } from 'reqmeter';
import { describe, expect, test } from 'vitest';
import winston from 'winston';
import { recordedMeter } from '../../packages/core/test/recorded.js';

function withPino(options, settings = {}) {
  const lines = [];
  const hooks = options ? { logMethod: countPinoLogs(options) } : {};
  return { lines, logger: pino({ hooks, timestamp: false, ...settings }, { write: (line) => lines.push(line) }) };
}

function withWinston(options, settings = {}) {
  const lines = [];
  const stream = new Writable({ write: (line, _, done) => done(null, lines.push(String(line))) });
  const { combine, colorize, simple } = winston.format;
  const format = combine(colorize(), ...(options ? [countWinstonLogs(options)] : []), simple());
  const transports = [new winston.transports.Stream({ stream })];
  return { lines, logger: winston.createLogger({ format, transports, ...settings }) };
}

const tagsOf = (metrics) => metrics.measurements().map(({ tags }) => tags);

describe.each([
  ['pino', withPino],
  ['winston', withWinston],
])('%s', (_, create) => {
  test('counts warnings and worse, from children too, and leaves the output alone', () => {
    const { meter, metrics } = recordedMeter();
    const [counted, plain] = [create({ meter }), create()];
    for (const { logger } of [counted, plain]) {
      logger.info('started');
      logger.warn('slow');
      logger.child({ part: 'db' }).error('down');
    }
    expect(tagsOf(metrics)).toEqual([{ level: 'warn' }, { level: 'error' }]);
    expect(metrics.counter('log.records')).toBe(2);
    expect(counted.lines).toHaveLength(3);
    expect(counted.lines).toEqual(plain.lines);
  });

  test.each([
    ['Payment 8123 failed: card declined', 'payment_failed_card'],
    ["[db] Can't reach 10.0.0.1:5432", 'db_cant_reach'],
    ['User ann@example.com "bob" %s /users/7 a1b2c3 locked', 'user_locked'],
    ['Échec du paiement encore', 'échec_du_paiement'],
    ['Timeout\n    at connect', 'timeout'],
    [new Error('Disk is full again'), 'disk_is_full'],
    [{ message: 'From a field' }, 'from_a_field'],
    [{ code: 7 }, 'none'],
    ['x'.repeat(1e6), 'none'],
    [404, 'none'],
    [null, 'none'],
  ])('keys message %# by its first words', (message, key) => {
    const { meter, metrics, faults } = recordedMeter();
    create({ meter, name: 'logs', level: 'info', words: 3 }).logger.info(message);
    expect(metrics.measurements()).toMatchObject([{ name: 'logs', tags: { level: 'info', message: key } }]);
    expect(faults).toEqual([]);
  });

  test('refuses bad options', () => {
    expect(() => create({})).toThrow('"meter"');
    expect(() => create({ meter: recordedMeter().meter, words: 11 })).toThrow('"words"');
  });
});

test('pino: follows custom levels, finds the message after an object, and skips what the logger drops', () => {
  const { meter, metrics } = recordedMeter();
  const { logger } = withPino({ meter, level: 'debug', words: 2 }, { customLevels: { audit: 35 } });
  logger.debug('dropped');
  logger.audit({ user: 1 }, 'Role %s granted', 'admin');
  logger.error({ err: new Error('Lost connection') });
  expect(tagsOf(metrics)).toEqual([
    { level: 'audit', message: 'role_granted' },
    { level: 'error', message: 'lost_connection' },
  ]);
});

test('pino: reports an unknown level once, and keeps logging', () => {
  const { meter, faults } = recordedMeter();
  const { logger, lines } = withPino({ meter, level: 'warning' });
  logger.error('one');
  logger.error('two');
  expect(lines).toHaveLength(2);
  expect(faults).toMatchObject([{ code: 'ERR_REQMETER_INVALID_OPTION', option: 'level' }]);
});

test('winston: follows custom levels, and refuses an unknown one', () => {
  const { meter, metrics } = recordedMeter();
  const { levels } = winston.config.syslog;
  const { logger } = withWinston({ meter, levels, level: 'crit' }, { levels });
  logger.error('less severe');
  logger.emerg('more severe');
  expect(tagsOf(metrics)).toEqual([{ level: 'emerg' }]);
  expect(() => countWinstonLogs({ meter, levels })).toThrow("'warning'");
});

test('winston: says once that it cannot rank the levels of a logger whose levels it was not given', () => {
  const { meter, faults } = recordedMeter();
  const { logger, lines } = withWinston({ meter }, { levels: winston.config.syslog.levels });
  logger.crit('one');
  logger.emerg('two');
  expect(lines).toHaveLength(2);
  expect(faults).toMatchObject([{ option: 'levels', message: expect.stringContaining("'crit'") }]);
});

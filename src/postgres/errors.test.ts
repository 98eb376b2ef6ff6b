import { expect, it } from 'vitest';
import { UnavailableError } from '../model/errors.js';
import { isOutage, unavailable } from './errors.js';
import { assertSupported } from './server-check.js';
import { databaseSettings } from './settings.js';

const settings = databaseSettings({ DATABASE_URL: 'postgres://app:s3cret@db.example:5432/shop' });
const error = (message: string, fields: object = {}): Error => Object.assign(new Error(message), fields);
const fromServer = (code: string, severity = 'ERROR'): Error => error('text', { code, severity, routine: 'routine' });

it.each([
  { what: 'a refused connection', given: error('connect', { code: 'ECONNREFUSED' }), outage: true },
  { what: 'a lost connection', given: error('Connection terminated unexpectedly'), outage: true },
  { what: 'a shutdown, in any language', given: fromServer('57P01', 'ВАЖНО'), outage: true },
  { what: 'too many connections', given: fromServer('53300', 'FATAL'), outage: true },
  { what: 'a full disk', given: fromServer('53100'), outage: true },
  { what: 'a standby', given: fromServer('25006'), outage: true },
  { what: 'a refused password', given: fromServer('28P01', 'FATAL'), outage: true },
  {
    what: 'an error of PgBouncer',
    given: error('query_wait_timeout', { code: '08P01', severity: 'ERROR' }),
    outage: true,
  },
  { what: 'one already translated', given: unavailable(error('gone'), settings), outage: true },
  { what: "another service's outage", given: new UnavailableError('KAFKA_UNAVAILABLE', 'gone'), outage: false },
  { what: 'a wrong number of parameters', given: fromServer('08P01'), outage: false },
  { what: 'a unique violation', given: fromServer('23505'), outage: false },
  { what: 'a deadlock', given: fromServer('40P01'), outage: false },
  { what: 'a statement timeout', given: fromServer('57014'), outage: false },
  { what: 'a TypeError', given: new TypeError('Converting circular structure to JSON'), outage: false },
  { what: 'something that is no error', given: undefined, outage: false },
])('$what: outage is $outage', ({ given, outage }) => {
  expect(isOutage(given)).toBe(outage);
});

it('describes an outage in one line, also for a host with several addresses', () => {
  expect(unavailable(new AggregateError([error('connect\nECONNREFUSED')]), settings).message).toBe(
    'Postgres at db.example:5432/shop is unavailable: connect ECONNREFUSED. Check that it is running, and DATABASE_URL.',
  );
});

it('refuses a server older than 15', () => {
  expect(() => assertSupported({ version: '140011', encoding: 'UTF8' }, settings)).toThrow(/version 14.*DATABASE_URL/);
});

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Kafka, logLevel, type SASLOptions } from 'kafkajs';
import { describe, expect, it } from 'vitest';
import { describeWith, freshDatabase, python, query, services } from './services.js';

describe('the shared services', () => {
  it('give each caller an empty database of its own', async () => {
    const [first, second] = await Promise.all([freshDatabase(), freshDatabase()]);
    await query(first, 'create table mine (id int)');
    expect(await query(second, "select to_regclass('mine') as found")).toEqual([{ found: null }]);
  });

  it('include a registry that speaks the Confluent API', async () => {
    const response = await fetch(`${services.registryUrl}/subjects`);
    expect(await response.json()).toBeInstanceOf(Array);
  });
});

describe('the secure Kafka listener', () => {
  const { brokers, ca, username, password } = services.secureKafka;

  async function advertisedBrokers(sasl: SASLOptions): Promise<string[]> {
    const admin = new Kafka({ brokers, ssl: { ca }, sasl, logLevel: logLevel.NOTHING, retry: { retries: 0 } }).admin();
    try {
      await admin.connect();
      return (await admin.describeCluster()).brokers.map(({ host, port }) => `${host}:${port}`);
    } finally {
      await admin.disconnect();
    }
  }

  it.each(['plain', 'scram-sha-256', 'scram-sha-512'] as const)('checks the password with %s', async (mechanism) => {
    expect(await advertisedBrokers({ mechanism, username, password })).toEqual(brokers);
    await expect(advertisedBrokers({ mechanism, username, password: 'wrong' })).rejects.toThrow(
      /authentication failed/i,
    );
  });

  it('takes an unsigned OAUTHBEARER token', async () => {
    const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url');
    const now = Math.floor(Date.now() / 1000);
    const value = `${encode({ alg: 'none' })}.${encode({ sub: username, iat: now - 1, exp: now + 600 })}.`;
    const oauthBearerProvider = async (): Promise<{ value: string }> => ({ value });
    expect(await advertisedBrokers({ mechanism: 'oauthbearer', oauthBearerProvider })).toEqual(brokers);
  });
});

describeWith('python', 'the Python environment', () => {
  it('has a client that reaches Kafka, with its Avro support', async () => {
    const script = `
import sys
from confluent_kafka.admin import AdminClient
from confluent_kafka.schema_registry.avro import AvroSerializer
client = AdminClient({'bootstrap.servers': sys.argv[1]})
print(len(client.list_topics(timeout=30).brokers))`;
    const { stdout } = await promisify(execFile)(await python(), ['-c', script, services.brokers.join(',')]);
    expect(Number(stdout)).toBe(services.brokers.length);
  });
});

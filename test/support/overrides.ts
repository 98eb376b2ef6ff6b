import type { Environment } from '../../src/model/environment.js';
import type { Services } from './needs.js';

// Never DATABASE_URL or KAFKA_BROKERS: in a developer's shell those may name production.

/** The running services that the environment offers to the tests. What it does not name is empty. */
export function readOverrides(env: Environment): Services {
  const list = (text = ''): string[] => text.split(/[,\s]+/).filter(Boolean);
  return {
    databaseUrl: env.MILLRACE_TEST_DATABASE_URL ?? '',
    brokers: list(env.MILLRACE_TEST_KAFKA_BROKERS),
    registryUrl: env.MILLRACE_TEST_SCHEMA_REGISTRY_URL ?? '',
    secureKafka: {
      brokers: list(env.MILLRACE_TEST_SECURE_KAFKA_BROKERS),
      ca: Buffer.from(env.MILLRACE_TEST_SECURE_KAFKA_CA_BASE64 ?? '', 'base64').toString(),
      username: env.MILLRACE_TEST_SECURE_KAFKA_USERNAME ?? '',
      password: env.MILLRACE_TEST_SECURE_KAFKA_PASSWORD ?? '',
    },
  };
}

/** Shell lines that `readOverrides` turns back into `services`. */
export function formatExports({ databaseUrl, brokers, registryUrl, secureKafka }: Services): string {
  return Object.entries({
    DATABASE_URL: databaseUrl,
    KAFKA_BROKERS: brokers.join(','),
    SCHEMA_REGISTRY_URL: registryUrl,
    SECURE_KAFKA_BROKERS: secureKafka.brokers.join(','),
    SECURE_KAFKA_USERNAME: secureKafka.username,
    SECURE_KAFKA_PASSWORD: secureKafka.password,
    SECURE_KAFKA_CA_BASE64: Buffer.from(secureKafka.ca).toString('base64'),
  })
    .filter(([, value]) => value)
    .map(([name, value]) => `export MILLRACE_TEST_${name}='${value.replaceAll("'", "'\\''")}'\n`)
    .join('');
}

import { join } from 'node:path';
import type { Environment } from '../model/environment.js';
import { inDataDir } from './data-dir.js';
import { MissingToolError } from './errors.js';
import { type KafkaOptions, type LocalKafka, startKafka } from './kafka.js';
import { installKafka } from './kafka-install.js';
import type { StartOptions } from './options.js';
import { type LocalPostgres, startPostgres } from './postgres.js';
import { type LocalRegistry, startRegistry } from './registry.js';

export interface StackOptions extends StartOptions, Pick<KafkaOptions, 'isOptimised'> {
  /** Services named here by `DATABASE_URL`, `KAFKA_BROKERS` or `SCHEMA_REGISTRY_URL` are used, not started. */
  readonly env: Environment;
  /** With `false`, no Kafka is started or used, and no registry is started. */
  readonly kafka?: boolean;
}

export interface Stack {
  /** The settings that reach the services, whether started here or named by the caller. */
  readonly env: { DATABASE_URL: string; KAFKA_BROKERS?: string; SCHEMA_REGISTRY_URL?: string };
  readonly kafka: boolean;
  /** Sentences for the user: what was used as it is, what is missing and why. They hold no secrets. */
  readonly notes: readonly string[];
  /** Stops what was started here: the registry, Kafka, then Postgres. */
  stop(): Promise<void>;
}

interface Started {
  postgres?: LocalPostgres;
  kafka?: LocalKafka;
  registry?: LocalRegistry;
}

const SETTINGS = { DATABASE_URL: 'Postgres', KAFKA_BROKERS: 'Kafka', SCHEMA_REGISTRY_URL: 'schema registry' };

/** Starts whichever of Postgres, Kafka and the registry `env` does not name, and does without what cannot be had. */
export async function startStack(options: StackOptions): Promise<Stack> {
  const wantsKafka = options.kafka ?? true;
  const env: Environment = wantsKafka ? options.env : { ...options.env, KAFKA_BROKERS: undefined };
  const notes = Object.entries(SETTINGS)
    .filter(([setting]) => env[setting])
    .map(([setting, service]) => `Using the ${service} that ${setting} names.`);
  return inDataDir(options, async (dir) => {
    const started: Started = {};
    const failure = new AbortController();
    const signal = AbortSignal.any([failure.signal, ...(options.signal ? [options.signal] : [])]);
    const optionsFor = (name: string): StartOptions => ({ ...options, signal, dataDir: join(dir.path, name) });
    const stopAll = async (): Promise<void> => {
      for (const service of [started.registry, started.kafka, started.postgres]) await service?.stop();
    };
    const fail = (error: unknown): void => failure.abort(error);
    const doWithout = (consequence: string) => (error: unknown) => {
      if (error instanceof MissingToolError) notes.push(`${consequence}: ${error.message}`);
      else fail(error);
      return undefined;
    };

    const postgres = async (): Promise<void> => {
      if (!env.DATABASE_URL) started.postgres = await startPostgres(optionsFor('postgres'));
    };
    const kafka = async (): Promise<void> => {
      if (!env.KAFKA_BROKERS) started.kafka = await startKafka(optionsFor('kafka'));
    };
    const registry = async (): Promise<void> => {
      if (env.SCHEMA_REGISTRY_URL) return;
      started.registry = await startRegistry(optionsFor('registry')).catch(
        doWithout("Running without a schema registry, so Avro uses the app's own schemas"),
      );
    };
    const kafkaAndRegistry = async (): Promise<void> => {
      if (!wantsKafka) return;
      // The registry is not worth its download until Kafka is certain.
      const available =
        env.KAFKA_BROKERS ||
        (await installKafka(optionsFor('kafka')).catch(doWithout('Running on Postgres alone, without Kafka')));
      if (available) await Promise.all([kafka().catch(fail), registry()]);
    };
    await Promise.all([postgres().catch(fail), kafkaAndRegistry()]);
    if (signal.aborted) {
      await stopAll();
      throw signal.reason;
    }

    if (env.KAFKA_BROKERS && started.registry) {
      notes.push(
        'The schema registry is a local one, so its schema ids mean nothing to other users of that Kafka. ' +
          'Set SCHEMA_REGISTRY_URL to share theirs.',
      );
    }
    const brokers = env.KAFKA_BROKERS || started.kafka?.brokers.join(',');
    const registryUrl = env.SCHEMA_REGISTRY_URL || started.registry?.url;
    return {
      env: {
        DATABASE_URL: started.postgres?.url ?? String(env.DATABASE_URL),
        ...(brokers && { KAFKA_BROKERS: brokers }),
        ...(registryUrl && { SCHEMA_REGISTRY_URL: registryUrl }),
      },
      kafka: Boolean(brokers),
      notes,
      stop: () => stopAll().finally(dir.release),
    };
  });
}

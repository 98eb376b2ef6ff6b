import { randomBytes } from 'node:crypto';
import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ConfigurationError } from '../model/errors.js';
import { fingerprint } from './cache.js';
import type { KafkaNode } from './kafka-config.js';
import { runKafkaTool } from './kafka-install.js';
import { type KafkaSecurity, scramArguments } from './kafka-security.js';
import type { ToolOptions } from './options.js';
import { allFinished } from './wait.js';

export function propertiesFile(node: KafkaNode): string {
  return join(node.dir, 'server.properties');
}

/** Formats the nodes' storage on the first start. That fixes the number of nodes and the SCRAM user for good. */
export async function prepareStorage(
  dir: string,
  nodes: readonly KafkaNode[],
  options: ToolOptions & { readonly secure?: KafkaSecurity },
): Promise<void> {
  const { secure } = options;
  const marker = join(dir, 'formatted');
  const shape = fingerprint([nodes.length, secure?.username, secure?.password]);
  const previous = await readFile(marker, 'utf8').catch(() => undefined);
  if (previous === shape) return;
  if (previous !== undefined) {
    throw new ConfigurationError(
      'STACK_DATA_MISMATCH',
      `The Kafka data in ${dir} was made for another number of brokers or other credentials. ` +
        'Start it as before, or delete that folder.',
    );
  }
  // Any 16 bytes will do, but an id that began with "-" would be taken for an option.
  const clusterId = Buffer.concat([Buffer.of(0), randomBytes(15)]).toString('base64url');
  const users = secure ? scramArguments(secure) : [];
  await allFinished(
    nodes.map(async (node) => {
      // An interrupted first start may have formatted some nodes, under another id.
      await rm(join(node.dir, 'data'), { recursive: true, force: true });
      const args = ['format', '-t', clusterId, '-c', propertiesFile(node), ...users];
      await runKafkaTool('kafka.tools.StorageTool', args, options);
    }),
  );
  await writeFile(`${marker}.draft`, shape);
  await rename(`${marker}.draft`, marker);
}

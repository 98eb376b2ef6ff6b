import { HOST } from './ports.js';

export type Properties = Readonly<Record<string, string | number | boolean>>;

/** A node is broker and controller at once. */
export interface KafkaNode {
  readonly id: number;
  readonly dir: string;
  readonly port: number;
  readonly controllerPort: number;
  readonly securePort: number | undefined;
}

export function nodeProperties(node: KafkaNode, cluster: readonly KafkaNode[]): Properties {
  const listeners = [`PLAINTEXT://${HOST}:${node.port}`];
  if (node.securePort !== undefined) listeners.push(`SECURE://${HOST}:${node.securePort}`);
  const replicas = cluster.length;
  const inSync = Math.min(replicas, 2);
  return {
    'node.id': node.id,
    'process.roles': 'broker,controller',
    'log.dirs': `${node.dir}/data`,
    'controller.quorum.voters': cluster.map(({ id, controllerPort }) => `${id}@${HOST}:${controllerPort}`).join(','),
    'controller.listener.names': 'CONTROLLER',
    'inter.broker.listener.name': 'PLAINTEXT',
    listeners: [...listeners, `CONTROLLER://${HOST}:${node.controllerPort}`].join(','),
    'advertised.listeners': listeners.join(','),
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SECURE:SASL_SSL',
    // As in most production clusters, so that a missing topic shows up here first.
    'auto.create.topics.enable': false,
    'default.replication.factor': replicas,
    'min.insync.replicas': inSync,
    'offsets.topic.replication.factor': replicas,
    'offsets.topic.num.partitions': 3,
    'transaction.state.log.replication.factor': replicas,
    'transaction.state.log.min.isr': inSync,
    'transaction.state.log.num.partitions': 3,
    'share.coordinator.state.topic.replication.factor': replicas,
    'share.coordinator.state.topic.min.isr': inSync,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    // A broker learns that it may serve, or shut down, from the answer to a heartbeat.
    'broker.heartbeat.interval.ms': 500,
    'num.network.threads': 2,
    'num.io.threads': 4,
    // The default takes 128 MB of the heap at start.
    'log.cleaner.dedupe.buffer.size': 16 * 1024 * 1024,
  };
}

/** Java reads these files as Latin-1 and takes a backslash for an escape. */
export function formatProperties(properties: Properties): string {
  const toEscape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${String(value).replace(/[^ -~]|\\/g, toEscape)}\n`)
    .join('');
}

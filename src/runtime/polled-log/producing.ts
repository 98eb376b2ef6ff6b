import { ConfigurationError, UnavailableError } from '../../model/errors.js';
import { partitionOf } from '../partitioner.js';
import type { WireRecord } from '../ports/record.js';
import type { Refusal, TopicSpec } from '../ports/transport.js';
import { recordSize } from '../record-bytes.js';

export const MAX_RECORD_BYTES = 64 << 20;
const MAX_PARTITIONS = 1_024;

export interface Routed {
  /** The records of each partition that gets any, in their order. */
  readonly partitions: ReadonlyMap<number, readonly WireRecord[]>;
  readonly refusals: readonly Refusal[];
}

/** Picks the partition of each record. Those without a key take turns. */
export class Router {
  readonly #turns = new Map<string, number>();

  route(topic: string, partitionCount: number, records: readonly WireRecord[]): Routed {
    const partitions = new Map<number, WireRecord[]>();
    const refusals: Refusal[] = [];
    let turn = this.#turns.get(topic) ?? 0;
    for (const [index, record] of records.entries()) {
      const size = recordSize(record);
      if (size > MAX_RECORD_BYTES) {
        refusals.push({ index, reason: `The record has ${size} bytes, and "${topic}" takes ${MAX_RECORD_BYTES}.` });
        continue;
      }
      const partition = record.key ? partitionOf(record.key, partitionCount) : turn++ % partitionCount;
      const earlier = partitions.get(partition);
      if (earlier) earlier.push(record);
      else partitions.set(partition, [record]);
    }
    this.#turns.set(topic, turn % partitionCount);
    return { partitions, refusals };
  }
}

/** Checks the specs, and puts each topic before the retry topics that take their number of partitions from it. */
export function inCreationOrder(topics: readonly TopicSpec[]): TopicSpec[] {
  for (const { name, partitions } of topics) {
    if (!Number.isInteger(partitions) || partitions < 1 || partitions > MAX_PARTITIONS) {
      throw new ConfigurationError(
        'INVALID_PARTITIONS',
        `Topic "${name}" cannot have ${partitions} partitions. Set "partitions" to a whole number from 1 to ${MAX_PARTITIONS}.`,
      );
    }
  }
  return topics.toSorted((a, b) => Number(a.role === 'retry') - Number(b.role === 'retry'));
}

export function missingTopic(topic: string): UnavailableError {
  return new UnavailableError('TOPIC_MISSING', `Topic "${topic}" does not exist. Run "millrace migrate" to create it.`);
}

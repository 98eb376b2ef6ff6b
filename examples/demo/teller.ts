import { type App, command, defineApp, type HandlerContext, handle, on, type PayloadOf } from 'millrace';
import { kafka } from 'millrace/kafka';
import { postgres } from 'millrace/postgres';
import { Entry, Posted } from '../ledger/messages.js';
import type { Sample } from './samples.js';

export interface SentEntry extends Sample {
  readonly seq: number;
  readonly messageId: string;
}

export interface Observer {
  /** Called before the ledger can have seen the entry. */
  sent(entry: SentEntry): void;
  posted(record: PayloadOf<typeof Posted>): void;
}

export const SendSamples = command<readonly Sample[]>('demo.send-samples');

/** A second service, which knows the ledger only by its topics: it writes entries and reads what was posted. */
export function teller(ledger: string, hasKafka: boolean, observer: Observer): App {
  const channel = hasKafka ? kafka : postgres;

  async function sendSamples(samples: readonly Sample[], { db, publish }: HandlerContext): Promise<void> {
    for (const sample of samples) {
      // The numbers go on from run to run, as the balances do.
      const { rows } = await db.query(`select nextval('demo_entry_numbers')::int as seq, gen_random_uuid() as id`);
      const { seq, id } = rows[0];
      publish(Entry, { ...sample, seq }, { id });
      observer.sent({ ...sample, seq, messageId: id });
    }
  }

  return defineApp({
    name: `${ledger}-teller`,
    handlers: [
      handle(SendSamples, sendSamples),
      on(Posted, { id: 'show-posted', channel: 'posted', retry: false }, (record) => observer.posted(record)),
    ],
    channels: {
      entries: channel(`${ledger}.entries`, { carries: [Entry] }),
      posted: channel(`${ledger}.posted`),
    },
    migrations: [{ version: 1, name: 'number_entries', sql: 'create sequence if not exists demo_entry_numbers' }],
  });
}

import type { Patch } from './rig/installation.js';
import type { Ledger } from './rig/ledger.js';

/** How a test takes a safeguard out of its own copy of the engine, or of its own database. */
export interface Removal {
  readonly patches?: readonly Patch[];
  sql?(schema: Ledger['schema']): string;
}

export const NO_INBOX: Removal = {
  sql: (schema) => `create function forget() returns trigger language plpgsql as 'begin return null; end';
    create trigger forget before insert on ${schema}.inbox for each row execute function forget()`,
};

export const NO_KEY_HOLD: Removal = {
  patches: [{ file: 'dist/runtime/worker/admission.js', find: 'of admission.heldUntil)', put: 'of [])' }],
};

/** MR001 is the state with which a commit under an old epoch fails. */
export const NO_FENCE: Removal = {
  sql: (schema) => `alter function ${schema}.expect rename to strictly;
    create function ${schema}.expect(holds boolean, state text) returns void language sql
      as $$ select ${schema}.strictly(holds or state = 'MR001', state) $$`,
};

/** As with kafkajs's own producer, a send then counts as done although a partition has refused its records. */
export const NO_CHECK_OF_PRODUCE: Removal = {
  patches: [
    {
      file: 'dist/kafka/producer.js',
      find: 'codes.get(queue.partition) ?? Code.UNKNOWN_SERVER_ERROR',
      put: 'Code.NONE',
    },
  ],
};

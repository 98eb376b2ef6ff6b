import { event } from 'millrace';
import { avro } from 'millrace/avro';

export const Entry = event(
  avro({
    type: 'record',
    name: 'Entry',
    namespace: 'ledger',
    fields: [
      { name: 'account', type: 'string' },
      { name: 'seq', type: 'int' },
      { name: 'amount', type: 'long' },
      { name: 'failures', type: 'int', default: 0 },
      { name: 'memo', type: 'string', default: '' },
    ],
  }),
  { key: 'account' },
);

export const Posted = event(
  avro({
    type: 'record',
    name: 'Posted',
    namespace: 'ledger',
    fields: [
      { name: 'account', type: 'string' },
      { name: 'seq', type: 'int' },
      { name: 'balance', type: 'long' },
      { name: 'memo', type: 'string' },
    ],
  }),
  { key: 'account' },
);

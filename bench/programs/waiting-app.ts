import { defineApp, on } from 'millrace';
import { kafka } from 'millrace/kafka';
import { Entry } from '../../examples/ledger/messages.js';
import { callApi } from './wait.js';

const name = String(process.env.LEDGER_NAME);

export default defineApp({
  name,
  handlers: [on(Entry, { id: 'call-api', channel: 'entries' }, callApi)],
  channels: { entries: kafka(`${name}.entries`) },
});

import { defineApp } from 'millrace';
import { kafka } from 'millrace/kafka';
import { Entry } from '../../examples/ledger/messages.js';
import { drive } from './drive.js';

const name = process.env.LEDGER_NAME;
const app = defineApp({
  name: `${name}-publisher`,
  channels: { entries: kafka(`${name}.entries`, { carries: [Entry] }) },
});
const { publish } = await app.start();

await drive((entry) => publish(Entry, entry));

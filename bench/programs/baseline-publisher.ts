import { ENTRY, encoderFor } from '../schemas.js';
import { name, openOutbox, pool } from './baseline-outbox.js';
import { drive } from './drive.js';

const outbox = await openOutbox('publisher_outbox', `${name}.entries`, 'ledger.Entry');
const encode = await encoderFor(String(process.env.SCHEMA_REGISTRY_URL), `${name}.entries`, ENTRY);

await drive((entry) => outbox.add(pool, entry.account, encode(entry)).then(outbox.wake));

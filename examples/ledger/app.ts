import { aggregate, ConfigurationError, defineApp, type HandlerContext, on, type PayloadOf } from 'millrace';
import { kafka } from 'millrace/kafka';
import { Entry, Posted } from './messages.js';

const name = process.env.LEDGER_NAME || 'ledger';
const kind = process.env.LEDGER_HANDLER || 'sql';

/** Publishes the new balance. Then it fails as often as the entry asks, which undoes the balance and the event alike. */
function announce(entry: PayloadOf<typeof Entry>, balance: bigint, { publish, attempt }: HandlerContext): void {
  const { account, seq, memo, failures } = entry;
  publish(Posted, { account, seq, balance, memo });
  if (attempt <= failures) throw new Error(`Entry ${seq} of ${account} failed, as it asked to: "${memo}"`);
}

async function postWithSql(entry: PayloadOf<typeof Entry>, context: HandlerContext): Promise<void> {
  const { rows } = await context.db.query(
    `insert into ledger_balances as b (ledger, account, balance) values ($1, $2, $3)
     on conflict (ledger, account) do update set balance = b.balance + excluded.balance
     returning balance`,
    [name, entry.account, entry.amount],
  );
  announce(entry, BigInt(rows[0].balance), context);
}

function postToState(
  account: { account: string; balance: bigint },
  entry: PayloadOf<typeof Entry>,
  context: HandlerContext,
) {
  const balance = account.balance + entry.amount;
  announce(entry, balance, context);
  return { ...account, balance };
}

// The same work as each of the three kinds of handler.
const handlers = new Map([
  ['sql', on(Entry, { id: 'post-entry', channel: 'entries' }, postWithSql)],
  ['rerunnable', on(Entry, { id: 'post-entry', channel: 'entries', rerunnable: true }, postWithSql)],
  [
    'state',
    aggregate('account', { id: 'account', channel: 'entries' })
      .create(Entry, (entry, context) => postToState({ account: entry.account, balance: 0n }, entry, context))
      .handle(Entry, postToState),
  ],
]);
const handler = handlers.get(kind);
if (!handler)
  throw new ConfigurationError('INVALID_SETTING', `LEDGER_HANDLER is "${kind}". Use sql, rerunnable or state.`);

export default defineApp({
  name,
  handlers: [handler],
  channels: {
    entries: kafka(`${name}.entries`, { partitions: 12 }),
    posted: kafka(`${name}.posted`, { partitions: 12, carries: [Posted] }),
  },
  retry: { delay: '1s', multiplier: 1, retries: 3 },
  migrations: new URL('./migrations', import.meta.url),
});

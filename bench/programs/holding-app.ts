// The ledger's `state` handler, but a failure holds its key until an operator acts.
import { aggregate, defineApp, type HandlerContext, type PayloadOf } from 'millrace';
import { kafka } from 'millrace/kafka';
import { Entry, Posted } from '../../examples/ledger/messages.js';

const name = String(process.env.LEDGER_NAME);

function post(
  before: bigint,
  { account, seq, amount, memo, failures }: PayloadOf<typeof Entry>,
  { publish }: HandlerContext,
) {
  if (failures > 0) throw new Error('This entry holds its account.');
  publish(Posted, { account, seq, balance: before + amount, memo });
  return { account, balance: before + amount };
}

export default defineApp({
  name,
  handlers: [
    aggregate('account', { id: 'account', channel: 'entries', retry: false, deadLetter: 'hold' })
      .create(Entry, (entry, context) => post(0n, entry, context))
      .handle(Entry, ({ balance }, entry, context) => post(balance, entry, context)),
  ],
  channels: { entries: kafka(`${name}.entries`), posted: kafka(`${name}.posted`, { carries: [Posted] }) },
});

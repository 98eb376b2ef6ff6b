import type { Ledger } from '../rig/ledger.js';
import type { Draft } from '../rig/publisher.js';

const FIRST: Draft = { account: 'busy', amount: 5, failures: 1, memo: 'the entry that waits' };
const SECOND: Draft = { account: 'busy', amount: 7, failures: 0, memo: 'the entry behind it' };

/** An entry arrives while an earlier one of its account waits for a retry, which the test puts off until then. */
export async function overtake(ledger: Ledger): Promise<void> {
  const { schema } = ledger;
  const [, publisher] = await Promise.all([ledger.addWorker(), ledger.addPublisher()]);
  const seeMarks = (count: number): Promise<unknown> =>
    ledger.until(`${count} entries are in`, async () => (await ledger.query(`select from ${schema}.inbox`))[count - 1]);
  await ledger.query(`create function put_off() returns trigger language plpgsql
      as $$ begin new.due_at = now() + '1 day'; new.run_at = new.due_at; return new; end $$;
    create trigger put_off before insert on ${schema}.waiting
      for each row when (new.due_at is not null) execute function put_off()`);
  publisher.process.send(FIRST);
  await seeMarks(1);
  publisher.process.send(SECOND);
  await seeMarks(2);
  await ledger.query(
    `update ${schema}.waiting set due_at = now() + '1 s', run_at = now() + '1 s' where due_at is not null`,
  );
}

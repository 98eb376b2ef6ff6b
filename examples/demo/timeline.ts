import { styleText } from 'node:util';
import type { PayloadOf } from 'millrace';
import type { Posted } from '../ledger/messages.js';
import type { LogLine } from './dev-process.js';
import type { Observer, SentEntry } from './teller.js';

type Style = Parameters<typeof styleText>[0];

export function paint(style: Style, text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;
}

/** Prints what happens to this run's entries as it is learned: from the posted topic, and from the worker's log. */
export class Timeline implements Observer {
  /** The message ids of the entries that became dead letters. */
  readonly dead: string[] = [];
  readonly #open = new Map<number, SentEntry>();
  #startedAt = 0;
  #settle = (): void => {};

  /** Starts the clock. Resolves once each entry sent from now on is posted or dead. */
  round(): Promise<void> {
    this.#startedAt = performance.now();
    return new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  sent(entry: SentEntry): void {
    this.#open.set(entry.seq, entry);
  }

  posted({ account, seq, balance }: PayloadOf<typeof Posted>): void {
    const entry = this.#open.get(seq);
    if (entry?.account !== account) return;
    this.#print(entry, 'green', `posted, balance ${balance}`);
    this.#close(entry);
  }

  logged({ level, msg, messageId, attempt, retryInMs }: LogLine): void {
    const entry = [...this.#open.values()].find((open) => open.messageId === messageId);
    if (!entry) {
      // Trouble that concerns no message, such as a service that has gone away.
      if (messageId === undefined && (level === 'warn' || level === 'error')) console.error(paint('yellow', msg));
    } else if (msg === 'Parked') {
      this.#print(entry, 'cyan', `parked: an earlier entry of ${entry.account} must go first`);
    } else if (retryInMs !== undefined) {
      this.#print(entry, 'yellow', `attempt ${attempt} failed and was undone; retry in ${retryInMs / 1000} s`);
    } else if (msg.includes('dead letter')) {
      this.#print(entry, 'red', `attempt ${attempt} failed; it is now a dead letter`);
      this.dead.push(entry.messageId);
      this.#close(entry);
    }
  }

  #close({ seq }: SentEntry): void {
    this.#open.delete(seq);
    if (this.#open.size === 0) this.#settle();
  }

  #print({ seq, account, amount, memo }: SentEntry, style: Style, what: string): void {
    const time = `${((performance.now() - this.#startedAt) / 1000).toFixed(1)} s`.padStart(7);
    const signed = `${amount > 0n ? '+' : ''}${amount}`.padStart(4);
    const entry = `${`#${seq}`.padEnd(4)} ${account.padEnd(5)} ${signed} ${memo.padEnd(10)}`;
    console.log(`${paint('gray', time)}  ${entry}  ${paint(style, what)}`);
  }
}

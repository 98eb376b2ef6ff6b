import { createHmac, randomBytes } from 'node:crypto';
import { ConfigurationError, UnavailableError, UnreadableError } from '../../model/errors.js';
import type { WrappedKey } from '../ports/key-store.js';
import { contextOf, decrypt, encrypt, KEY_BYTES } from './cipher.js';

export function newMasterKey(): string {
  return randomBytes(KEY_BYTES).toString('base64');
}

export function missingMasterKeys(why: string): ConfigurationError {
  return new ConfigurationError(
    'MISSING_SETTING',
    `${why}, and MASTER_KEYS is not set. Set it to the key that your services share, or make one with "millrace master-key new".`,
  );
}

/** The first wraps new keys; each unwraps its own. */
export class MasterKeys {
  readonly currentId: string;
  readonly #secrets = new Map<string, Buffer>();

  /** `list` has keys in base64, with commas between. */
  constructor(list: string) {
    for (const [at, text] of list.split(',').entries()) {
      if (!/^[\w+/-]{43}=?$/.test(text.trim())) {
        throw new ConfigurationError(
          'INVALID_SETTING',
          `Key ${at + 1} of MASTER_KEYS is not ${KEY_BYTES} bytes in base64. Make one with "millrace master-key new".`,
        );
      }
      const secret = Buffer.from(text.trim(), 'base64');
      this.#secrets.set(createHmac('sha256', secret).update('id').digest('hex').slice(0, 16), secret);
    }
    this.currentId = this.#secrets.keys().next().value as string;
  }

  /** Throws unless it has all of the master keys with these ids. */
  checkCovers(used: readonly string[]): void {
    const lacking = used.find((id) => !this.#secrets.has(id));
    if (lacking) throw new ConfigurationError('UNKNOWN_MASTER_KEY', lacks(lacking));
  }

  newKey(subject: string): WrappedKey {
    return this.#wrap({ id: randomBytes(16).toString('base64url'), subject }, randomBytes(KEY_BYTES));
  }

  rewrap(key: WrappedKey): WrappedKey {
    return this.#wrap(key, this.unwrap(key));
  }

  unwrap(key: WrappedKey): Buffer {
    const master = this.#secrets.get(key.master);
    // Another process is ahead in a rotation, and this one's work waits for its own deploy.
    if (!master) throw new UnavailableError('UNKNOWN_MASTER_KEY', lacks(key.master));
    const secret = decrypt(master, key.wrapped, contextOf(key));
    if (secret) return secret;
    throw new UnreadableError(
      'DAMAGED_SUBJECT_KEY',
      `The key ${key.id} is damaged. Restore its row in "subject_keys".`,
    );
  }

  #wrap({ id, subject }: Pick<WrappedKey, 'id' | 'subject'>, secret: Buffer): WrappedKey {
    const wrapped = encrypt(this.#secrets.get(this.currentId) as Buffer, secret, contextOf({ id, subject }));
    return { id, subject, master: this.currentId, wrapped };
  }
}

function lacks(id: string): string {
  return `The key store has keys under master key ${id}, which MASTER_KEYS lacks. Add that key to the list.`;
}

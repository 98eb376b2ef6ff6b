import { ConfigurationError, UnreadableError, ValidationError } from '../../model/errors.js';
import type { PersonalFields } from '../../model/personal/declaration.js';
import type { Sealing } from '../../model/personal/sealing.js';
import {
  ERASED,
  isErased,
  mapLeaves,
  type PersonalSlot,
  personalSlots,
  subjectText,
  valueAt,
} from '../../model/personal/slots.js';
import { copyOfState } from '../../model/state-json.js';
import { scoped } from '../../model/tenants.js';
import { joinPath } from '../../model/validation.js';
import { contextOf, decrypt, encrypt } from './cipher.js';
import { conceal } from './concealment.js';
import { isStorableSubject, type Key, type Keyring, type Keys } from './keyring.js';
import { escaped, isText, parseToken, shaped, type Text, tokenOf, unescaped } from './tokens.js';

/** A rebuild may read any number of events in one piece of work. */
const MAX_AT_HAND = 20_000;

type SealableSlot = PersonalSlot & { readonly subject: string; readonly value: Text };

function checkSealable(slot: PersonalSlot, name: string): SealableSlot {
  if (isText(slot.value) && isStorableSubject(slot.subject)) return slot as SealableSlot;
  const message = isText(slot.value)
    ? 'is personal, so its subject needs one id: a number, or text of 1 to 200 characters'
    : 'is personal, so it must be text or bytes';
  throw new ValidationError(name, [{ path: slot.path.reduce<string>(joinPath, ''), message }]);
}

function unreadable(code: string, problem: string): never {
  throw new UnreadableError(code, `A personal field cannot be decrypted: ${problem}`);
}

/** Encrypts and decrypts for one piece of work, and knows which personal values that has seen. */
export class Custody implements Sealing {
  /** For a process without keys. It refuses whatever needs one. */
  static readonly NONE = new Custody(undefined);
  readonly #keyring: Keyring | undefined;
  readonly #startedAt: number;
  #atHand = new Set<string>();
  #tenant: string | undefined;
  #erasures = 0;

  /** `startedAt` is from before the work read anything. */
  constructor(keyring: Keyring | undefined, startedAt = Number.POSITIVE_INFINITY) {
    this.#keyring = keyring;
    this.#startedAt = startedAt;
  }

  /** The same work, for a tenant. Equal subjects of two tenants have different keys. */
  of(tenant: string | undefined): Custody {
    if (tenant === this.#tenant || !this.#keyring) return this;
    const view = new Custody(this.#keyring, this.#startedAt);
    view.#atHand = this.#atHand;
    view.#tenant = tenant;
    return view;
  }

  /** What was decrypted after this call may be cached under its answer, which changes when anyone is forgotten. */
  async era(): Promise<string> {
    return (await this.#keys({})).era;
  }

  note(fields: PersonalFields | undefined, value: unknown): void {
    if (fields) for (const slot of personalSlots(fields, value)) this.#hold(slot.value);
  }

  conceal(error: unknown): unknown {
    return conceal(error, this.#atHand);
  }

  async seal(fields: PersonalFields, value: unknown, name: string): Promise<unknown> {
    const copy = copyOfState(value);
    const slots = personalSlots(fields, copy)
      .filter((slot) => !isErased(slot.value))
      .map((slot) => checkSealable({ ...slot, subject: slot.subject && scoped(this.#tenant, slot.subject) }, name));
    for (const slot of slots) this.#hold(slot.value);
    const sealed = mapLeaves(copy, escaped);
    if (slots.length === 0) return sealed;
    const keys = await this.#keysOf([...new Set(slots.map(({ subject }) => subject))]);
    for (const { path, subject, value: plain } of slots) {
      const key = keys.get(subject);
      const token = key?.secret ? tokenOf(key.id, encrypt(key.secret(), Buffer.from(plain), contextOf(key))) : ERASED;
      Reflect.set(valueAt(sealed, path.slice(0, -1)) as object, path.at(-1) as string, shaped(plain, token));
    }
    return sealed;
  }

  /** It looks at every field, since the declaration may have changed since the value was written. */
  async open(value: unknown): Promise<unknown> {
    const ids = new Set<string>();
    const readable = new Set<string | undefined>();
    mapLeaves(value, (leaf) => {
      const token = parseToken(leaf);
      if (token) ids.add(token.keyId);
      else readable.add(subjectText(unescaped(leaf)));
      return leaf;
    });
    const keys = ids.size > 0 ? await this.#keys({ ids: [...ids] }) : undefined;
    return mapLeaves(value, (leaf) => {
      const token = parseToken(leaf);
      if (!token) return unescaped(leaf);
      const key =
        keys?.byId.get(token.keyId) ??
        unreadable(
          'UNKNOWN_SUBJECT_KEY',
          `the key store never had key ${token.keyId}. Set KEY_DATABASE_URL to its writer's.`,
        );
      const own = scoped(this.#tenant, '');
      // A service without tenants seals under the bare subject.
      if (!readable.has(key.subject) && !(key.subject.startsWith(own) && readable.has(key.subject.slice(own.length))))
        unreadable('WRONG_SUBJECT', 'it belongs to another subject. Mend its producer.');
      return shaped(leaf as Text, this.#decrypt(key, token.sealed));
    });
  }

  /** Undefined if anything in it is erased, since what was worked out from that is stale too. */
  async openWhole(value: unknown): Promise<unknown> {
    const before = this.#erasures;
    const opened = await this.open(value);
    return this.#erasures === before ? opened : undefined;
  }

  #decrypt(key: Key, sealed: Buffer): Buffer | string {
    if (!key.secret) {
      this.#erasures++;
      return ERASED;
    }
    const plain =
      decrypt(key.secret(), sealed, contextOf(key)) ??
      unreadable('DAMAGED_RECORD', 'it was changed after it was written. Mend its producer.');
    this.#hold(plain.toString());
    return plain;
  }

  /** Work that began before a subject was forgotten may hold its old data, and so gets no key for it. */
  async #keysOf(subjects: readonly string[]): Promise<Map<string, Key>> {
    const found = new Map<string, Key>();
    for (let left = subjects, create = false; left.length > 0; create = true) {
      const { bySubject, usableUntil } = await this.#keys({ subjects: left, create });
      const allowed = left.filter((subject) => this.#startedAt >= (usableUntil.get(subject) ?? -Infinity));
      for (const subject of allowed) if (bySubject.has(subject)) found.set(subject, bySubject.get(subject) as Key);
      left = allowed.filter((subject) => !found.has(subject));
    }
    return found;
  }

  async #keys(wanted: Parameters<Keyring['find']>[0]): Promise<Keys> {
    if (this.#keyring) return this.#keyring.find(wanted);
    throw new ConfigurationError(
      'NO_KEY_STORE',
      'Personal fields need a key store, and this process has none. Set MASTER_KEYS, and use an app with a database.',
    );
  }

  #hold(value: unknown): void {
    if (typeof value !== 'string' || value === ERASED || !this.#keyring) return;
    this.#atHand.delete(value);
    this.#atHand.add(value);
    if (this.#atHand.size > MAX_AT_HAND) this.#atHand.delete(this.#atHand.values().next().value as string);
  }
}

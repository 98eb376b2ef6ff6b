import { MemoryKeyStore } from '../memory/key-store.js';
import { MemoryDatabase } from '../memory/store.js';
import type { Environment } from '../model/environment.js';
import type { Wiring } from '../model/wiring.js';
import { keyDatabaseSettings, PostgresKeyStore } from '../postgres/key-store.js';
import type { Engine } from '../runtime/engine.js';
import { Keyring } from '../runtime/personal/keyring.js';
import { MasterKeys, missingMasterKeys, newMasterKey } from '../runtime/personal/master-keys.js';
import type { Clock } from '../runtime/ports/host.js';
import type { ConnectOptions } from './options.js';

/** A started app's key store. */
export interface Keys {
  readonly keyring: Keyring;
  /** Returns the migrations that it applied. */
  prepare?(mayMigrate: boolean): Promise<{ owner: string; version: number }[]>;
  close?(): Promise<void>;
}

const inMemory = new WeakMap<MemoryDatabase, Keys>();

export function memoryKeyring(clock: Clock): Keyring {
  return new Keyring(new MemoryKeyStore(clock), new MasterKeys(newMasterKey()), clock);
}

/** Undefined for an app that has no use for keys. A collection is not listed in its app, so the setting alone counts too. */
export function openKeys(
  wiring: Wiring,
  database: ConnectOptions['database'],
  env: Environment,
  clock: Clock,
): Keys | undefined {
  const list = env.MASTER_KEYS?.trim();
  if (!list && !wiring.hasPersonalData) return undefined;
  if (database instanceof MemoryDatabase) {
    if (!inMemory.has(database)) inMemory.set(database, { keyring: memoryKeyring(clock) });
    return inMemory.get(database);
  }
  // An app that has started without a database stores nothing.
  if (!database && !env.DATABASE_URL) return undefined;
  if (!list) throw missingMasterKeys(`App "${wiring.name}" has personal fields`);
  const masters = new MasterKeys(list);
  const store = new PostgresKeyStore(keyDatabaseSettings(env, database));
  return {
    keyring: new Keyring(store, masters, clock),
    async prepare(mayMigrate) {
      const applied = await store.prepare(mayMigrate);
      masters.checkCovers(await store.masters());
      return applied;
    },
    close: () => store.close(),
  };
}

export type ForgetSubject = (subject: string | number | bigint) => Promise<boolean>;

export function forgetterOf(
  { keyring, tenancy }: Engine,
  track: (start: () => Promise<unknown>) => Promise<unknown>,
  isScoped = false,
): ForgetSubject {
  return async (subject) => {
    if (!keyring) throw missingMasterKeys('Forgetting needs a key store');
    if (!isScoped) await tenancy?.admit(undefined);
    return (await track(() => keyring.forget(subject))) as boolean;
  };
}

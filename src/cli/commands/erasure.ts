import type { Command } from 'commander';
import { ConfigurationError } from '../../model/errors.js';
import { scoped } from '../../model/tenants.js';
import { keyDatabaseSettings, PostgresKeyStore } from '../../postgres/key-store.js';
import { addressOf } from '../../postgres/settings.js';
import { forgetSubject } from '../../runtime/personal/keyring.js';
import { MasterKeys, missingMasterKeys, newMasterKey } from '../../runtime/personal/master-keys.js';
import { systemClock } from '../../runtime/system-clock.js';
import { confirm } from '../confirm.js';
import { DEFAULT_DATA_DIR } from '../dev-settings.js';
import { type DatabaseFlags, findDatabases } from '../operator/databases.js';
import { json, print, safe } from '../terminal.js';

interface Flags extends DatabaseFlags {
  readonly tenant?: string;
  readonly yes?: boolean;
  readonly json?: boolean;
}

function withKeyStore(command: Command): Command {
  return command
    .option('--json', 'print what was done as JSON')
    .optionsGroup('The key store is in KEY_DATABASE_URL, or else in DATABASE_URL or a running "millrace dev":')
    .option('--app <file>', "use this app's database")
    .option('--data-dir <folder>', `use the "millrace dev" that runs on this folder (default: ${DEFAULT_DATA_DIR})`);
}

async function onKeyStore(
  flags: Flags,
  use: (store: PostgresKeyStore, address: string) => Promise<void>,
): Promise<void> {
  const [own] = (await findDatabases(flags)).databases ?? [];
  const settings = keyDatabaseSettings(process.env, own);
  const store = new PostgresKeyStore(settings);
  try {
    if (!(await store.exists())) {
      throw new ConfigurationError(
        'NO_KEY_STORE',
        `There is no key store in ${addressOf(settings)}. Set KEY_DATABASE_URL as the services have it.`,
      );
    }
    await use(store, safe(addressOf(settings)));
  } finally {
    await store.close();
  }
}

export function addForget(program: Command): void {
  withKeyStore(
    program.command('forget').option('--tenant <id>', "the subject's tenant").option('-y, --yes', 'do not ask'),
  )
    .argument('<subject>', "the id in the subject's field")
    .summary("erase a person's data by destroying their key")
    .description("Destroys a data subject's key, and waits until no process has it cached. This cannot be undone.")
    .addHelpText('after', '\nExample:\n  millrace forget customer-42')
    .action((given: string, flags: Flags) =>
      onKeyStore(flags, async (store, address) => {
        const subject = scoped(flags.tenant, given);
        if (!flags.yes) await confirm(`Erase the personal data of "${safe(subject)}" for good, in ${address}?`);
        const hadKey = await forgetSubject(store, systemClock, subject);
        const outcome = hadKey
          ? `Forgot "${safe(subject)}". No process can decrypt their data any more.`
          : `"${safe(subject)}" has no key in ${address}: it is forgotten already, or nothing was stored under this id.${flags.tenant ? '' : ' In an app with tenants, add --tenant.'}`;
        print(flags.json ? json({ subject, hadKey }) : outcome);
      }),
    );
}

export function addMasterKey(program: Command): void {
  const command = program.command('master-key').description("make and rotate the key that protects subjects' keys");
  command
    .command('new')
    .description('print a new key for MASTER_KEYS')
    .action(() => print(newMasterKey()));
  withKeyStore(command.command('rotate'))
    .summary('wrap every key with the first of MASTER_KEYS')
    .description("Wraps every subject's key with the first of MASTER_KEYS. Services run on, and it can be repeated.")
    .action((flags: Flags) =>
      onKeyStore(flags, async (store) => {
        if (!process.env.MASTER_KEYS?.trim()) throw missingMasterKeys('Rotating needs the new key and the old');
        const masters = new MasterKeys(process.env.MASTER_KEYS);
        const used = await store.masters();
        masters.checkCovers(used);
        let rewrapped = 0;
        for (const old of used.filter((id) => id !== masters.currentId))
          rewrapped += await store.rewrap(old, (key) => masters.rewrap(key));
        const outcome = `Keys wrapped anew: ${rewrapped}. Once every service has this master key first, the others can go.`;
        print(flags.json ? json({ masterKeyId: masters.currentId, rewrapped }) : outcome);
      }),
    );
}

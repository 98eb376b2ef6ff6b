import { defineApp, event, type SendOptions } from 'millrace';
import { postgres } from 'millrace/postgres';
import { loggerInto } from '../support/rig.js';
import { ROOT } from '../support/root.js';
import { freshDatabase, query } from '../support/services.js';
import { type Launched, launch, type Outcome } from './launch.js';

export const NOTES = `${ROOT}test/cli/apps/notes.js`;

const Note = event<{ text: string }>('note');

/** The app in `apps/notes.js`, on one database. */
export class Notes {
  readonly url: string;

  constructor(url: string) {
    this.url = url;
  }

  static async fresh(): Promise<Notes> {
    return new Notes(await freshDatabase());
  }

  /** `command` is split at its spaces, and APP in it is the app's file. */
  launch(command: string, env: Record<string, string> = {}): Launched {
    const args = command.split(' ').map((word) => (word === 'APP' ? NOTES : word));
    return launch(args, { env: { DATABASE_URL: this.url, ...env } });
  }

  run(command: string, env?: Record<string, string>): Promise<Outcome> {
    return this.launch(command, env).ended;
  }

  /** Publishes from another service, and returns once the notes are in the topic. */
  async write(texts: readonly string[], options?: SendOptions): Promise<void> {
    const channels = { main: postgres('notes.main', { partitions: 1, carries: [Note] }) };
    const writer = await defineApp({ name: 'writer', channels }).start({
      env: { DATABASE_URL: this.url },
      logger: loggerInto([]),
    });
    for (const text of texts) await writer.publish(Note, { text }, { key: text, ...options });
    await writer.stop();
  }

  async kept(): Promise<string[]> {
    return (await query(this.url, 'select text from notes order by text')).map(({ text }) => text);
  }
}

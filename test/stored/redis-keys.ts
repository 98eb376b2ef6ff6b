import { Redis } from 'ioredis';

/** For each key, the commands that make it again. Their arguments are Latin-1 text, which keeps every byte. */
export type SavedKeys = Record<string, [command: string, ...values: string[]][]>;

const asText = (values: Buffer[]) => values.map((value) => value.toString('latin1'));

async function commandsFor(client: Redis, key: string): Promise<SavedKeys[string]> {
  const type = await client.type(key);
  if (type === 'hash') return [['HSET', ...asText((await client.callBuffer('HGETALL', key)) as Buffer[])]];
  if (type === 'set') return [['SADD', ...asText(await client.smembersBuffer(key))]];
  if (type !== 'stream') throw new Error(`The key ${key} is a ${type}, which a fixture cannot hold yet.`);
  return (await client.xrangeBuffer(key, '-', '+')).map(([id, fields]) => ['XADD', ...asText([id, ...fields])]);
}

export async function saveKeys(url: string): Promise<SavedKeys> {
  const client = new Redis(url, { protocol: 2 });
  try {
    const saved: SavedKeys = {};
    for (const key of (await client.keys('*')).sort()) saved[key] = await commandsFor(client, key);
    return saved;
  } finally {
    client.disconnect();
  }
}

export async function restoreKeys(url: string, saved: SavedKeys): Promise<void> {
  const client = new Redis(url);
  try {
    for (const [key, commands] of Object.entries(saved))
      for (const [command, ...values] of commands)
        await client.call(command, key, ...values.map((value) => Buffer.from(value, 'latin1')));
  } finally {
    client.disconnect();
  }
}

import { expect, it, onTestFinished } from 'vitest';
import { openDatabase, openWire } from '../../test/support/postgres-servers.js';
import { describeWith, eventually, services, uniqueName } from '../../test/support/services.js';
import { systemClock } from '../runtime/system-clock.js';
import { Signals } from './signals.js';

interface Peer {
  readonly signals: Signals;
  readonly heard: string[];
}

function peer(channel: string, url = services.databaseUrl): Peer {
  const signals = new Signals(openDatabase(url), channel, systemClock);
  onTestFinished(() => signals.close());
  const heard: string[] = [];
  signals.listen((name) => heard.push(name));
  return { signals, heard };
}

/** Notifications arrive in order, so whatever was sent before has arrived by then too. */
function reach(from: Peer, to: Peer, name: string): Promise<boolean> {
  return eventually(() => {
    from.signals.send(name);
    return to.heard.includes(name);
  });
}

describeWith('postgres', 'signals', () => {
  it.each(['Odd "name".', 'long'.repeat(30)])('reach others but not their sender, on channel %s', async (prefix) => {
    const channel = uniqueName(prefix);
    const [a, b] = [peer(channel), peer(channel)];
    await reach(b, a, 'ready');
    await reach(a, b, 'from a');
    await reach(b, a, 'from b');
    expect(a.heard).not.toContain('from a');
  });

  it('go as two when a thousand are sent at once, even if the sender closes', async () => {
    const channel = uniqueName('signals');
    const [sender, listener, witness] = [peer(channel), peer(channel), peer(channel)];
    await reach(sender, listener, 'ready');
    for (let n = 0; n < 1_000; n++) sender.signals.send('burst');
    await sender.signals.close();
    await reach(witness, listener, 'done');
    expect(listener.heard.filter((name) => name === 'burst')).toHaveLength(2);
  });

  it('are sent but not listened for behind a pooler', async () => {
    const channel = uniqueName('signals');
    const pooled = peer(channel, (await openWire(services.databaseUrl, { asPooler: true })).url);
    const [a, b] = [peer(channel), peer(channel)];
    await reach(pooled, a, 'from the pooler');
    await reach(a, b, 'to all');
    await reach(pooled, b, 'again');
    expect(pooled.heard).toEqual([]);
  });
});

import { describe, expect, it } from 'vitest';
import { complaintOf } from './launch.js';
import { Notes } from './notes.js';

const HOSTILE = '\u001b]0;title\u0007\u001b[2J\u009b31m\r\u202e\nforged';
const ACTED_ON = /[^\P{Cc}\n]|\u202e/u;

async function jsonOf(notes: Notes, command: string): Promise<unknown> {
  const { code, stdout } = await notes.run(`${command} --json`);
  expect(code).toBe(0);
  return JSON.parse(stdout);
}

describe('millrace dead-letters', () => {
  it('lists, shows, replays and discards', async () => {
    const notes = await Notes.fresh();
    await notes.write(['fail a', 'fail b', 'fail c', 'fine'], { key: 'k' });
    await notes.run('run APP --max-messages 4');

    const page = await notes.run('dead-letters list APP --limit 2');
    expect(page.stderr).toBe('There are more. Go on with --cursor 2\n');
    expect(page.stdout).toMatch(/^ID +FAILED.*\n1 .* keep +note +k +1 +fail a\n2 .*fail b\n$/);
    expect(await jsonOf(notes, 'dead-letters list APP --cursor 2')).toMatchObject([{ id: 3, handler: 'keep' }]);
    expect(await jsonOf(notes, 'dead-letters show APP 2')).toMatchObject({ payload: { text: 'fail b' }, key: 'k' });

    expect(await notes.run('dead-letters discard APP 2 9')).toEqual({
      code: 1,
      stdout: 'Discarded 1 dead letter.\n',
      stderr: expect.stringContaining('No such dead letter: 9'),
    });
    expect(complaintOf(await notes.run('dead-letters show APP 2'))).toContain('no dead letter 2');
    expect(await jsonOf(notes, 'dead-letters replay APP --key other')).toEqual({ replayed: [] });
    expect(await jsonOf(notes, 'dead-letters replay APP --all')).toEqual({ replayed: [1, 3] });
    await notes.run('run APP --max-messages 2', { NOTES_MENDED: 'yes' });
    expect(await notes.kept()).toEqual(['fail a', 'fail c', 'fine']);
    expect((await notes.run('dead-letters list APP')).stdout).toBe('No dead letters.\n');
  });

  it('prints hostile keys, errors and headers as text, as both kinds of log do', async () => {
    const notes = await Notes.fresh();
    const outputs: string[] = [];
    for (const LOG_FORMAT of ['json', 'pretty']) {
      await notes.write([`fail ${HOSTILE}`], { key: HOSTILE, headers: { origin: HOSTILE } });
      outputs.push((await notes.run('run APP --max-messages 1', { LOG_FORMAT })).stdout);
    }
    for (const command of ['list APP', 'show APP 1', 'show APP 1 --json'])
      outputs.push((await notes.run(`dead-letters ${command}`)).stdout);
    for (const output of outputs) {
      expect(output).toContain('\\u009b31m');
      expect(output).not.toMatch(ACTED_ON);
      expect(output).not.toMatch(/^forged/m);
    }
    expect(JSON.parse(outputs.at(-1) as string)).toMatchObject({ key: HOSTILE, headers: { origin: HOSTILE } });
  });
});

describe('millrace positions reset', () => {
  it('reads the channel again, and repeats nothing that the inbox remembers', async () => {
    const notes = await Notes.fresh();
    await notes.write(['once']);
    await notes.run('run APP --max-messages 1');
    expect(complaintOf(await notes.run('positions reset APP mian'))).toContain('Choose from: main');
    expect(await jsonOf(notes, 'positions reset APP main')).toEqual({ channel: 'main', partitions: 1 });
    await notes.launch('run APP --verbose').printed('Skipped a copy');
    expect(await notes.kept()).toEqual(['once']);
  });
});

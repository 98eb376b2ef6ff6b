import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { tempDir } from '../../test/support/services.js';
import { readMigrations } from './migration-files.js';

const SQL = "select 'größe';\nselect 2;\n";

function folderWith(files: Record<string, string | Buffer>): string {
  const folder = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

it('reads files in the order of their numbers, and ignores others', async () => {
  const folder = folderWith({ '10_b.sql': 'b', '9_create_a.SQL': 'a', 'README.md': '', '._9_create_a.sql': '\0' });
  const expected = [
    { version: 9, name: 'create_a', sql: 'a' },
    { version: 10, name: 'b', sql: 'b' },
  ];
  expect(await readMigrations(folder)).toEqual(expected);
  expect(await readMigrations(pathToFileURL(folder))).toEqual(expected);
});

it.each([
  { form: 'a BOM and CRLF', bytes: Buffer.from(`\uFEFF${SQL.replaceAll('\n', '\r\n')}`) },
  { form: 'little-endian UTF-16', bytes: Buffer.from(`\uFEFF${SQL}`, 'utf16le') },
  { form: 'big-endian UTF-16', bytes: Buffer.from(`\uFEFF${SQL}`, 'utf16le').swap16() },
])('reads $form', async ({ bytes }) => {
  expect(await readMigrations(folderWith({ '001_a.sql': bytes }))).toEqual([{ version: 1, name: 'a', sql: SQL }]);
});

it.each([
  { file: '001_latin.sql', content: Buffer.from(SQL, 'latin1'), fix: /Save it as UTF-8/ },
  { file: '001_unmarked.sql', content: Buffer.from('select 1', 'utf16le'), fix: /Save it as UTF-8/ },
  { file: 'create_orders.sql', content: SQL, fix: /misnamed.*001_create_orders\.sql/ },
  { file: '001.sql', content: SQL, fix: /misnamed/ },
  { file: '001_orders.down.sql', content: SQL, fix: /only go forward/ },
])('refuses $file', async ({ file, content, fix }) => {
  const reading = readMigrations(folderWith({ [file]: content }));
  await expect(reading).rejects.toThrow(file);
  await expect(reading).rejects.toThrow(fix);
});

it('names a folder that is missing', async () => {
  const folder = join(tempDir(), 'absent');
  await expect(readMigrations(folder)).rejects.toMatchObject({
    code: 'MIGRATIONS_NOT_FOUND',
    message: expect.stringContaining(folder),
  });
});

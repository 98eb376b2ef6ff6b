import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ConfigurationError } from '../model/errors.js';
import type { App } from '../service/app.js';
import { isExplained } from './errors.js';
import { loadError } from './load-error.js';
import { teachNodeTypeScript } from './typescript.js';

type Exports = { readonly default?: Exports } | undefined;

// The app may have been declared with another installation of Millrace than the one that runs this command.
function isApp(value: unknown): value is App {
  return typeof (value as App | undefined)?.start === 'function' && Array.isArray((value as App).workers);
}

export function assertAppFile(file: string): void {
  const path = resolve(file);
  if (!isFile(path)) {
    throw new ConfigurationError(
      'APP_NOT_FOUND',
      `There is no file ${path}. Name the file that exports your app, such as src/app.ts.`,
    );
  }
}

/** Node would turn each other byte into U+FFFD without a word, even in a name or a key. */
function assertUtf8(file: string): void {
  const bytes = readFileSync(file);
  // UTF-16 without a byte order mark can be valid UTF-8, but starts with a NUL or has one next.
  if (isUtf8(bytes) && !bytes.subarray(0, 2).includes(0)) return;
  throw new ConfigurationError(
    'APP_NOT_UTF8',
    `${file} is not in UTF-8, the only encoding that Node reads. Save it as UTF-8.`,
  );
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

async function exportsOf(file: string): Promise<Exports> {
  assertUtf8(file);
  const path = resolve(file);
  if (/\.[cm]?tsx?$/.test(path)) await teachNodeTypeScript();
  // An imported .cts file gets a `require` that cannot load ES modules, and Millrace is one.
  return path.endsWith('.cts') ? createRequire(path)(path) : import(pathToFileURL(path).href);
}

/** Imports a TypeScript or JavaScript file whose default export is an app. */
export async function loadApp(file: string): Promise<App> {
  assertAppFile(file);
  const exported = await exportsOf(file).catch((error: unknown) => {
    throw isExplained(error) ? error : loadError(file, error);
  });
  // CommonJS puts it a level higher or deeper, depending on how it was written and loaded.
  const app = [exported, exported?.default, exported?.default?.default].find(isApp);
  if (app) return app as App;
  throw new ConfigurationError(
    'NOT_AN_APP',
    `${file} has no app as its default export. End it with "export default defineApp({ … })".`,
  );
}

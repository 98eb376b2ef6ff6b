import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ConfigurationError } from '../model/errors.js';
import type { App } from '../service/app.js';

// The app may have been declared with another copy of Millrace than the one that runs this command.
function isApp(value: unknown): value is App {
  return typeof (value as App | undefined)?.start === 'function' && Array.isArray((value as App).workers);
}

async function teachNodeTypeScript(): Promise<void> {
  const [esm, commonJs] = await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]);
  esm.register();
  commonJs.register();
  process.setSourceMapsEnabled(true);
}

export function assertAppFile(file: string): void {
  const path = resolve(file);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new ConfigurationError(
      'APP_NOT_FOUND',
      `There is no file ${path}. Name the file that exports your app, such as src/app.ts.`,
    );
  }
}

/** Imports a TypeScript or JavaScript file whose default export is an app. */
export async function loadApp(file: string): Promise<App> {
  assertAppFile(file);
  if (/\.[cm]?tsx?$/.test(file)) await teachNodeTypeScript();
  const exported = (await import(pathToFileURL(file).href)).default;
  // A CommonJS module's default export arrives one level deeper.
  const app = [exported, exported?.default].find(isApp);
  if (app) return app;
  throw new ConfigurationError('NOT_AN_APP', `${file} exports no app. End it with "export default defineApp({ … })".`);
}

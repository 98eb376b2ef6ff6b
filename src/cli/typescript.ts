import { createRequire } from 'node:module';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const OWN_FILES = fileURLToPath(new URL('..', import.meta.url));

/** Lets `import` and `require` load TypeScript from here on. */
export async function teachNodeTypeScript(): Promise<void> {
  const [esm, commonJs] = await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]);
  const { extensions } = createRequire(import.meta.url);
  const loadAsItIs = extensions['.js'];
  esm.register();
  commonJs.register();
  const translate = extensions['.js'];
  // For a CommonJS app, tsx would translate Millrace into a second copy, whose errors fail every `instanceof` in the
  // first. Node itself can require an ES module, and gives the copy that is loaded already.
  extensions['.js'] = (module, file) => {
    const isMillrace = file.startsWith(OWN_FILES) || file.includes(`${sep}node_modules${sep}millrace${sep}`);
    return (isMillrace ? loadAsItIs : translate)(module, file);
  };
  process.setSourceMapsEnabled(true);
}

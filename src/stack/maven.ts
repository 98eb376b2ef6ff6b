import { mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cacheDir, cached, exclusively, fingerprint } from './cache.js';
import { MissingToolError } from './errors.js';
import { environmentOf, type ToolOptions } from './options.js';
import { lastLines, run } from './run.js';

const PROGRESS_EVERY_MS = 5_000;

export interface MavenRecipe {
  /** Names the cache entry. */
  readonly id: string;
  /** Names it to people. */
  readonly title: string;
  /** The project's files, by relative path. */
  readonly files: Readonly<Record<string, string>>;
  readonly goals: readonly string[];
  /** The file or folder of the built project that is kept. */
  readonly product: string;
}

/** The path of the recipe's product. Maven is needed only the first time. */
export async function mavenProduct(recipe: MavenRecipe, options: ToolOptions): Promise<string> {
  const cache = cacheDir(environmentOf(options));
  const entry = join(cache, `${recipe.id}-${fingerprint([recipe.files, recipe.goals, recipe.product])}`);
  await cached(entry, options, async (draft) => {
    const project = join(draft, 'project');
    for (const [name, text] of Object.entries(recipe.files)) {
      await mkdir(dirname(join(project, name)), { recursive: true });
      await writeFile(join(project, name), text);
    }
    // Maven before 3.9 does not guard its local repository against a second build.
    await exclusively(cache, 'maven', options, () => build(recipe, project, options));
    await rename(join(project, recipe.product), join(draft, 'product'));
  });
  return join(entry, 'product');
}

async function build({ title, goals }: MavenRecipe, cwd: string, options: ToolOptions): Promise<void> {
  const { onProgress, signal } = options;
  const base = environmentOf(options);
  const env = { ...base, MAVEN_OPTS: `${base.MAVEN_OPTS ?? ''} -XX:TieredStopAtLevel=1 -XX:-UsePerfData` };
  if (!(await run({ file: 'mvn', args: ['--version'], cwd, env }, { signal })).ok) {
    throw new MissingToolError(
      'MAVEN_MISSING',
      `Maven (mvn) was not found on the PATH, and ${title} is not downloaded yet. Install Maven.`,
    );
  }
  onProgress?.(`Downloading ${title}; this happens once`);
  const startedAt = Date.now();
  let files = 0;
  const timer = setInterval(() => {
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    onProgress?.(`Still preparing ${title}: ${seconds} s, ${files} files downloaded`);
  }, PROGRESS_EVERY_MS);
  const onLine = (line: string): void => {
    if (line.includes('Downloaded from')) files++;
  };
  const command = { file: 'mvn', args: ['--batch-mode', ...goals], cwd, env };
  const { ok, output } = await run(command, { signal, onLine }).finally(() => clearInterval(timer));
  if (ok) return;
  const reason = /^\[ERROR\] (.+?)(?: -> \[Help 1\])?$/m.exec(output)?.[1] ?? lastLines(output, 1);
  throw new MissingToolError(
    'DOWNLOAD_FAILED',
    `Maven could not fetch ${title} (${reason.slice(0, 400)}). Check the network and Maven's settings, then start again.`,
  );
}

import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, lstatSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { lastLines, run } from '../../src/stack/run.js';
import { ROOT } from '../support/root.js';

/** A stage of the Dockerfile, built in a folder by this machine's Node. */
export interface Image {
  readonly root: string;
  workdir: string;
  env: Record<string, string>;
  user?: string;
  command?: string[];
}

const linesOf = (context: string, name: string): string[] =>
  readFileSync(join(context, name), 'utf8')
    .replaceAll('\\\n', '')
    .split('\n')
    .filter((line) => line && !line.startsWith('#'));

function copyContext(context: string, to: string): void {
  const toPattern = (line: string) =>
    line.replaceAll('.', '\\.').replace(/\*\*\/|\*/g, (all) => (all === '*' ? '[^/]*' : '(.*/)?'));
  const ignored = new RegExp(`^(${linesOf(context, '.dockerignore').map(toPattern).join('|')})$`);
  cpSync(context, to, {
    recursive: true,
    verbatimSymlinks: true,
    filter: (path) => !ignored.test(relative(context, path)),
  });
}

/** Each path is copied once and its stage is done with, so it can be moved, which is much quicker. */
function copyFromStage(from: Image, sources: string[], target: string): void {
  for (const source of sources.map((path) => join(from.root, path))) {
    const to = lstatSync(source).isFile() && target.endsWith('/') ? join(target, basename(source)) : target;
    if (existsSync(to)) throw new Error(`Two COPY lines write ${to}, which this build cannot merge.`);
    mkdirSync(dirname(to), { recursive: true });
    renameSync(source, to);
  }
}

async function runIn(stage: Image, script: string): Promise<void> {
  // What npm and vitest have set for this process would change the install and the build.
  const outer = Object.entries(process.env).filter(([name]) => !/^(NODE_ENV|npm_config_(local_)?prefix)$/.test(name));
  const PATH = process.env.PATH?.split(':')
    .filter((folder) => !folder.includes('node_modules/.bin'))
    .join(':');
  const env = { ...Object.fromEntries(outer), PATH, npm_config_prefer_offline: 'true', ...stage.env };
  const cwd = join(stage.root, stage.workdir);
  const { ok, output } = await run({ file: 'sh', args: ['-c', `umask 022; ${script}`], cwd, env });
  if (!ok) throw new Error(`RUN ${script}\n${lastLines(output, 40)}`);
}

/** Follows the Dockerfile line by line, and refuses a line that it cannot follow. */
export async function buildImage(folder: string, context = ROOT): Promise<Image> {
  const stages = new Map<string, Image>();
  let stage!: Image;
  for (const line of linesOf(context, 'Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    const earlier = stages.get(words[0].replace('--from=', ''));
    if (instruction === 'FROM' && !earlier) {
      stage = { root: join(folder, words[2] ?? 'image'), workdir: '/', env: {} };
      stages.set(words[2], stage);
    } else if (instruction === 'WORKDIR') {
      stage.workdir = words[0];
      mkdirSync(join(stage.root, stage.workdir), { recursive: true });
    } else if (instruction === 'ENV')
      Object.assign(stage.env, Object.fromEntries(words.map((word) => word.split('='))));
    else if (line === 'COPY . .') copyContext(context, join(stage.root, stage.workdir));
    else if (instruction === 'COPY' && earlier)
      copyFromStage(earlier, words.slice(1, -1), join(stage.root, stage.workdir, String(words.at(-1))));
    else if (instruction === 'RUN') await runIn(stage, words.join(' ').replace(/^--mount=type=cache\S+ /, ''));
    else if (instruction === 'USER') stage.user = words[0];
    else if (instruction === 'CMD') stage.command = JSON.parse(words.join(' '));
    else throw new Error(`This build cannot follow "${line}". Teach it in ${import.meta.url}.`);
  }
  return stage;
}

/** Where the tests do not run as root, they own the files, and only the modes can keep a process from writing. */
export function setWritable(image: Image, isWritable: boolean): void {
  execFileSync('chmod', ['-R', isWritable ? 'u+w' : 'a-w', image.root]);
}

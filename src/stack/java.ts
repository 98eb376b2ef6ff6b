import { join } from 'node:path';
import { MissingToolError } from './errors.js';
import { environmentOf, type ToolOptions } from './options.js';
import { run } from './run.js';

const OLDEST_JAVA = 17;

/** A collector with no threads of its own, and no files left in the temp folder after a kill. */
export const LIGHT_JVM: readonly string[] = ['-XX:+UseSerialGC', '-XX:-UsePerfData', '-Djava.net.preferIPv4Stack=true'];

/** Also without the optimising compiler, for programs that end soon or do little. */
export const QUICK_JVM: readonly string[] = [...LIGHT_JVM, '-XX:TieredStopAtLevel=1'];

/** The `java` of `JAVA_HOME`, else of `PATH`: the one that Maven picks too. */
export async function findJava(options: ToolOptions): Promise<string> {
  const env = environmentOf(options);
  const file = env.JAVA_HOME ? join(env.JAVA_HOME, 'bin', 'java') : 'java';
  const { ok, output } = await run({ file, args: ['-version'], env }, options);
  const version = /version "(?:1\.)?(\d+)/.exec(output)?.[1];
  if (!ok || version === undefined) {
    const where = env.JAVA_HOME ? `in JAVA_HOME (${env.JAVA_HOME})` : 'on the PATH';
    throw new MissingToolError('JAVA_MISSING', `Java was not found ${where}. Install Java ${OLDEST_JAVA} or later.`);
  }
  if (Number(version) < OLDEST_JAVA) {
    throw new MissingToolError(
      'JAVA_TOO_OLD',
      `Java ${version} is too old. Install Java ${OLDEST_JAVA} or later, or point JAVA_HOME at one.`,
    );
  }
  return file;
}

import { join } from 'node:path';
import { StackError } from './errors.js';
import { findJava, QUICK_JVM } from './java.js';
import { type MavenRecipe, mavenProduct } from './maven.js';
import { environmentOf, type ToolOptions } from './options.js';
import { lastLines, run } from './run.js';

const VERSION = '4.4.0';

const POM = `<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>millrace</groupId><artifactId>kafka</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>${VERSION}</version></dependency>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka-tools</artifactId><version>${VERSION}</version></dependency>
    <!-- Kafka logs nothing without a binding. -->
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>
`;

const RECIPE: MavenRecipe = {
  id: `kafka-${VERSION}`,
  title: `Kafka ${VERSION}`,
  files: { 'pom.xml': POM },
  goals: ['org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies'],
  product: 'target/dependency',
};

export interface KafkaInstall {
  readonly java: string;
  /** Holds the broker, the Java client and the command-line tools. */
  readonly classPath: string;
}

/** Downloads Kafka unless it is cached. */
export async function installKafka(options: ToolOptions = {}): Promise<KafkaInstall> {
  const java = await findJava(options);
  return { java, classPath: join(await mavenProduct(RECIPE, options), '*') };
}

/** Runs one of Kafka's tools, such as `org.apache.kafka.tools.TopicCommand`, and returns what it printed. */
export async function runKafkaTool(
  mainClass: string,
  args: readonly string[],
  options: ToolOptions = {},
): Promise<string> {
  const { java, classPath } = await installKafka(options);
  const jvm = [...QUICK_JVM, '-Xmx256m', '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn', '-cp', classPath];
  const result = await run({ file: java, args: [...jvm, mainClass, ...args], env: environmentOf(options) }, options);
  if (!result.ok) throw new StackError('KAFKA_TOOL_FAILED', `${mainClass} failed:\n${lastLines(result.output, 30)}`);
  return result.stdout;
}

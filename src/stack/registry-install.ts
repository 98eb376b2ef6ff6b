import { join } from 'node:path';
import { findJava } from './java.js';
import { type MavenRecipe, mavenProduct } from './maven.js';
import type { ToolOptions } from './options.js';

// Later versions of Apicurio cannot be built from Maven's default repository alone.
const VERSION = '2.1.5.Final';
const QUARKUS = '2.2.3.Final';

const POM = `<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>millrace</groupId><artifactId>registry</artifactId><version>1</version>
  <dependencyManagement><dependencies>
    <dependency>
      <groupId>io.quarkus</groupId><artifactId>quarkus-bom</artifactId><version>${QUARKUS}</version>
      <type>pom</type><scope>import</scope>
    </dependency>
  </dependencies></dependencyManagement>
  <dependencies>
    <dependency>
      <groupId>io.apicurio</groupId><artifactId>apicurio-registry-app</artifactId><version>${VERSION}</version>
      <!-- Published in another repository; the next dependency is the same library. -->
      <exclusions>
        <exclusion><groupId>com.github.everit-org.json-schema</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency><groupId>com.github.erosb</groupId><artifactId>everit-json-schema</artifactId><version>1.14.1</version></dependency>
  </dependencies>
  <build><plugins>
    <plugin>
      <groupId>io.quarkus</groupId><artifactId>quarkus-maven-plugin</artifactId><version>${QUARKUS}</version>
      <executions><execution><goals><goal>build</goal></goals></execution></executions>
    </plugin>
  </plugins></build>
</project>
`;

// Quarkus finds routes only in jars that it indexes; without these, every route is a 404.
const PROPERTIES = `quarkus.index-dependency.app.group-id=io.apicurio
quarkus.index-dependency.app.artifact-id=apicurio-registry-app
quarkus.index-dependency.common.group-id=io.apicurio
quarkus.index-dependency.common.artifact-id=apicurio-registry-common
`;

const RECIPE: MavenRecipe = {
  id: `apicurio-${VERSION}`,
  title: 'the schema registry',
  files: { 'pom.xml': POM, 'src/main/resources/application.properties': PROPERTIES },
  goals: ['package'],
  // The jar finds its libraries beside it.
  product: 'target',
};

/** Downloads and builds the registry unless it is cached. */
export async function installRegistry(options: ToolOptions = {}): Promise<{ java: string; jar: string }> {
  const java = await findJava(options);
  return { java, jar: join(await mavenProduct(RECIPE, options), 'registry-1-runner.jar') };
}

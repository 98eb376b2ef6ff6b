import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { run } from '../../src/stack/run.js';
import { ROOT } from '../support/root.js';
import { describeWith, python } from '../support/services.js';
import { readYaml, SHOP } from './chart.js';

const { services } = readYaml('docker-compose.yml');

describeWith('python', 'docker-compose.yml', () => {
  it("fits the Compose specification's schema", async () => {
    const args = [
      '-m',
      'check_jsonschema',
      '--builtin-schema',
      'vendor.compose-spec',
      join(ROOT, 'docker-compose.yml'),
    ];
    expect(await run({ file: await python(), args })).toMatchObject({ ok: true, output: 'ok -- validation done\n' });
  });
});

describe('the compose file', () => {
  it.each(Object.keys(services))('pins the image of %s, keeps its ports on loopback, and checks its health', (name) => {
    const { image, ports = [], healthcheck, restart } = services[name];
    expect(image).toMatch(/:\d+\.\d+/);
    expect(ports.filter((port: string) => !port.startsWith('127.0.0.1:'))).toEqual([]);
    const endsByItself = ['setup', 'samples'].includes(name);
    expect([healthcheck, restart].map(Boolean)).toEqual([!endsByItself, !endsByItself]);
  });

  it('lets the servers start without the shop', () => {
    const servers = ['kafka', 'registry', 'postgres', 'valkey'];
    expect(servers.flatMap((name) => Object.keys(services[name].depends_on ?? {}))).toEqual(['kafka']);
  });

  it("tells the host's Kafka clients the port that is published for them", () => {
    const { ports, environment } = services.kafka;
    const [, published, inside] = /^(.*):(\d+)$/.exec(ports[0]) ?? [];
    expect(environment.KAFKA_ADVERTISED_LISTENERS.split(',')).toContain(`HOST://${published}`);
    expect(environment.KAFKA_LISTENERS.split(',')).toContain(`HOST://:${inside}`);
  });

  it.each(Object.keys(SHOP.apps))('starts %s as the chart does, after the deploy step', (name) => {
    expect(services[name]).toMatchObject({
      image: `${SHOP.image.repository}:${SHOP.image.tag}`,
      command: SHOP.apps[name].command,
      environment: { PORT: SHOP.apps[name].port },
      depends_on: { setup: { condition: 'service_completed_successfully' } },
      init: true,
      read_only: true,
    });
  });
});

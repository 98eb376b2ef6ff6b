import type { Environment } from '../../src/model/environment.js';
import type { Child } from '../../src/stack/child.js';
import { HOST } from '../../src/stack/ports.js';
import { answers, waitUntil } from '../../src/stack/wait.js';
import { startNode } from './processes.js';

export const WITH_DATABASE = ['products', 'ratings', 'warehouse', 'orders'] as const;
export const APPS = [...WITH_DATABASE, 'catalog', 'gateway', 'storefront'] as const;
export type Part = (typeof APPS)[number] | 'console';

export interface ShopOptions {
  readonly env: Environment;
  readonly ports: Readonly<Partial<Record<Part, number>>>;
  readonly databaseUrls: Readonly<Partial<Record<Part, string>>>;
  readonly onLine: (part: Part, line: string) => void;
  /** Told when a part that was ready ends unasked. */
  readonly onLost?: (part: Part, ending: string) => void;
  readonly signal?: AbortSignal;
}

const START_TIMEOUT_MS = 180_000;

/** The shop's processes on this machine, started with their production commands. */
export class Shop {
  /** What every part gets, with the addresses of the others. */
  readonly env: Environment;
  readonly #options: ShopOptions;
  readonly #running = new Map<Part, Child>();

  constructor(options: ShopOptions) {
    this.#options = options;
    const urls = APPS.filter((app) => options.ports[app]).map((app) => [`${app.toUpperCase()}_URL`, this.urlOf(app)]);
    this.env = { ...options.env, ...Object.fromEntries(urls), HOST };
  }

  urlOf(part: Part): string {
    return `http://${HOST}:${this.#options.ports[part]}`;
  }

  /** Resolves once it is ready. */
  async start(part: Part, env: Environment = {}): Promise<void> {
    const { ports, onLine, onLost, signal } = this.#options;
    signal?.throwIfAborted();
    const isConsole = part === 'console';
    const args = isConsole
      ? ['bin/millrace.js', 'console', '--config', 'apps/console.yaml']
      : [`apps/${part}/dist/main.js`];
    const settings = { ...this.env, ...this.#databasesOf(part), PORT: String(ports[part]), ...env };
    const child = startNode(args, settings, (line) => onLine(part, line));
    this.#running.set(part, child);
    let ending: string | undefined;
    let isReady = false;
    void child.ended.then((how) => {
      ending = how;
      if (this.#running.get(part) !== child) return;
      this.#running.delete(part);
      if (isReady) onLost?.(part, how);
    });
    const probe = `${this.urlOf(part)}/${isConsole ? 'healthz' : 'readyz'}`;
    isReady = await waitUntil(() => ending !== undefined || answers(probe), START_TIMEOUT_MS, signal);
    if (ending) throw new Error(`The ${part} app ended with ${ending} while starting. Its log says why.`);
    if (!isReady) throw new Error(`The ${part} app was not ready after ${START_TIMEOUT_MS / 1_000} s. See ${probe}.`);
  }

  /** Resolves with how it ended. */
  async end(part: Part, how: 'stop' | 'kill'): Promise<string | undefined> {
    const child = this.#running.get(part);
    this.#running.delete(part);
    await child?.[how]();
    return child?.ended;
  }

  async endAll(how: 'stop' | 'kill'): Promise<void> {
    await Promise.all([...this.#running.keys()].map((part) => this.end(part, how)));
  }

  #databasesOf(part: Part): Environment {
    const { databaseUrls } = this.#options;
    const all = WITH_DATABASE.map((app) => [`${app.toUpperCase()}_DATABASE_URL`, databaseUrls[app]]);
    return { DATABASE_URL: databaseUrls[part], ...(part === 'console' && Object.fromEntries(all)) };
  }
}

import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type {
  SchemaRegistryAPIClient,
  SchemaRegistryAPIClientArgs,
} from '@kafkajs/confluent-schema-registry/dist/api/index.js';
import type { RegistrySettings } from '../settings.js';

const CLIENT_ID = 'millrace';
const MAX_SOCKETS = 8;

type CreateApi = (options: SchemaRegistryAPIClientArgs) => SchemaRegistryAPIClient;

export type Answer =
  | { readonly kind: 'ok'; readonly body: unknown }
  /** `message` is there if the error came as JSON, as a registry's do and a proxy's mostly do not. */
  | { readonly kind: 'error'; readonly status: number; readonly message: string | undefined }
  | { readonly kind: 'silence'; readonly reason: string };

function oneLine(text: string): string {
  return text.replace(/\s+/g, ' ').trim().slice(0, 500);
}

/** The package keeps only a status and a sentence of each failure, and gives a failed connection the status 400. */
function answerOf(error: unknown): Answer {
  const { status, message } = error as { status?: unknown; message: string };
  if (typeof status !== 'number') return { kind: 'silence', reason: oneLine(message) };
  const text = message.slice(`${CLIENT_ID} - `.length);
  const raw = /^Error, status \d+(?:: (.*))?$/s.exec(text);
  if (!raw) return { kind: 'error', status, message: oneLine(text) };
  const isPage = /^\s*[<[]/.test(raw[1] ?? '');
  if (status === 400 && !isPage) return { kind: 'silence', reason: oneLine(raw[1] ?? '') || 'the connection failed' };
  return { kind: 'error', status, message: undefined };
}

/**
 * Requests through the package's HTTP client. Its SchemaRegistry class is left alone: that sets a subject's
 * compatibility when it registers, and compiles schemas in ways of its own.
 */
export class RegistryHttp {
  readonly #settings: RegistrySettings;
  #api: Promise<SchemaRegistryAPIClient> | undefined;

  constructor(settings: RegistrySettings) {
    this.#settings = settings;
  }

  /** A GET, or with a body a POST. It settles within the timeout. */
  async request(path: string, body?: object): Promise<Answer> {
    this.#api ??= this.#load();
    const api = await this.#api;
    const { authorization, timeoutMs } = this.#settings;
    const abort = new AbortController();
    const parameters = { path, body, signal: abort.signal, headers: authorization ? { authorization } : {} };
    let timer: NodeJS.Timeout | undefined;
    // A race, since the package never settles when a connection ends in the middle of an answer.
    const deadline = new Promise<Answer>((resolve) => {
      timer = setTimeout(() => {
        resolve({ kind: 'silence', reason: `no answer within ${timeoutMs} ms` });
        abort.abort();
      }, timeoutMs);
    });
    const sent: Promise<{ data(): unknown }> = body ? api.Subject.register(parameters) : api.Subject.all(parameters);
    try {
      return await Promise.race([
        sent.then((response): Answer => ({ kind: 'ok', body: response.data() }), answerOf),
        deadline,
      ]);
    } finally {
      clearTimeout(timer);
    }
  }

  async #load(): Promise<SchemaRegistryAPIClient> {
    const { url, ca } = this.#settings;
    // Not the package's entry point, which also loads Protobuf and JSON Schema compilers.
    const loaded: { default: CreateApi | { default: CreateApi } } = await import(
      '@kafkajs/confluent-schema-registry/dist/api/index.js'
    );
    // Node gives a CommonJS module's exports as its default; bundlers and test runners unwrap them.
    const create = typeof loaded.default === 'function' ? loaded.default : loaded.default.default;
    // Requests are rare, so no connection is kept, and there is nothing to close.
    const options = { keepAlive: false, maxSockets: MAX_SOCKETS };
    const agent = url.startsWith('https:') ? new HttpsAgent({ ...options, ca }) : new HttpAgent(options);
    return create({ host: url, clientId: CLIENT_ID, agent });
  }
}

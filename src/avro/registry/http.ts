import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type {
  SchemaRegistryAPIClient,
  SchemaRegistryAPIClientArgs,
} from '@kafkajs/confluent-schema-registry/dist/api/index.js';
import { isObject } from '../schema/types.js';
import type { RegistrySettings } from '../settings.js';

const HEADERS = {
  accept: 'application/vnd.schemaregistry.v1+json, application/json',
  'content-type': 'application/vnd.schemaregistry.v1+json',
  'user-agent': 'millrace',
};
const MAX_SOCKETS = 8;

type CreateApi = (options: SchemaRegistryAPIClientArgs) => SchemaRegistryAPIClient;

interface Response {
  status(): number;
  data(): unknown;
  error(): NodeJS.ErrnoException | null;
}

export type Answer =
  | { readonly kind: 'ok'; readonly status: number; readonly body: unknown }
  /** `message` is there only if the error has the registry's form, which that of a proxy has not. */
  | { readonly kind: 'error'; readonly status: number; readonly message: string | undefined }
  | { readonly kind: 'silence'; readonly reason: string };

function oneLine(text: string): string {
  return text.replace(/\s+/g, ' ').trim().slice(0, 500);
}

function answerOf(response: Response | Error): Answer {
  if (response instanceof Error) return { kind: 'silence', reason: oneLine(response.message) };
  // The package gives a failed connection the status 400.
  const failure = response.error();
  if (failure)
    return { kind: 'silence', reason: oneLine(failure.message) || (failure.code ?? 'the connection failed') };
  const [status, body] = [response.status(), response.data()];
  if (status < 300) return { kind: 'ok', status, body };
  const fromRegistry = isObject(body) && typeof body.error_code === 'number';
  return { kind: 'error', status, message: fromRegistry ? oneLine(String(body.message)) : undefined };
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
    const headers = authorization ? { ...HEADERS, authorization } : HEADERS;
    const parameters = { path, headers, body: body && JSON.stringify(body), signal: abort.signal };
    let timer: NodeJS.Timeout | undefined;
    // A race, since the package never settles when a connection ends in the middle of an answer.
    const deadline = new Promise<Answer>((resolve) => {
      timer = setTimeout(() => {
        resolve({ kind: 'silence', reason: `no answer within ${timeoutMs} ms` });
        abort.abort();
      }, timeoutMs);
    });
    // `path` replaces the method's own, so these two stand for any POST and any GET.
    const sent: Promise<Response> = body ? api.Subject.register(parameters) : api.Subject.all(parameters);
    try {
      return await Promise.race([sent.then(answerOf, answerOf), deadline]);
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
    const api = create({ host: url, agent });
    // Its middleware hides why a request failed, and ends the process over an error whose body is `null`. No option
    // turns it off.
    (api as unknown as { _manifest: { middleware: unknown[] } })._manifest.middleware = [];
    return api;
  }
}

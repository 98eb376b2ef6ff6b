import type { Environment } from '../model/environment.js';
import { ConfigurationError, MillraceError, NotFoundError } from '../model/errors.js';
import { within } from '../runtime/loop.js';
import { systemClock } from '../runtime/system-clock.js';
import { reportError, storable } from '../runtime/text.js';
import { RequestError } from './errors.js';
import type { ServiceDatabase } from './service-database.js';
import { Source, type SourceOptions } from './source.js';
import type { Gathered, Problem } from './views.js';

/** A database that is known to be away must not hold up the pages of the others. */
const PATIENCE_MS = 300;

interface Listing {
  readonly sources: Map<string, Source>;
  readonly failures: { readonly source: string; readonly error: unknown }[];
}

function toProblem(source: string, error: unknown): Problem {
  return {
    source,
    code: error instanceof MillraceError ? error.code : 'UNEXPECTED',
    message: reportError(error).message,
  };
}

/** The services in one or more databases. It connects to none before it is used. */
export class Fleet {
  readonly #sources: Source[];
  /** What each source last failed with, and its try in progress. */
  readonly #away = new Map<Source, { readonly error: unknown; retry?: Promise<string[]> }>();

  constructor(env: Environment, databases: readonly (string | SourceOptions)[] = [{}]) {
    if (!Array.isArray(databases) || databases.length === 0)
      throw new ConfigurationError('INVALID_OPTION', '"databases" must list at least one database, or be left out.');
    this.#sources = databases.map((each) => new Source(env, typeof each === 'string' ? { url: each } : (each ?? {})));
  }

  /** The name can be left out where there is only one service. */
  async service(name: string | undefined): Promise<ServiceDatabase> {
    const { sources, failures } = await this.#list();
    const names = [...sources.keys()];
    const chosen = name ?? (names.length === 1 && failures.length === 0 ? names[0] : undefined);
    const source = sources.get(chosen ?? '');
    if (source) return source.open(chosen as string);
    if (failures[0]) throw failures[0].error;
    const choices =
      names.length > 0
        ? `Choose from: ${names.join(', ')}.`
        : `${this.#sources.map(({ address }) => address).join(', ')} holds none. Run "millrace migrate", or start the service once.`;
    if (name === undefined) throw new RequestError(`Name a service. ${choices}`);
    throw new NotFoundError('SERVICE_NOT_FOUND', `There is no service "${storable(name, 100)}". ${choices}`);
  }

  /** Asks the named service, or else each. Then one that fails is a problem, and the others still answer. */
  async gather<Answer>(
    name: string | undefined,
    ask: (service: ServiceDatabase) => Promise<Answer>,
  ): Promise<Gathered & { answers: Answer[] }> {
    if (name !== undefined) return { answers: [await ask(await this.service(name))], problems: [] };
    const { sources, failures } = await this.#list();
    const asked = [...sources]
      .toSorted(([a], [b]) => (a < b ? -1 : 1))
      .map(async ([each, source]) => {
        try {
          return [await ask(await source.open(each))];
        } catch (error) {
          if (error instanceof RequestError) throw error;
          failures.push({ source: each, error });
          return [];
        }
      });
    const answers = (await Promise.all(asked)).flat(1) as Answer[];
    return { answers, problems: failures.map(({ source, error }) => toProblem(source, error)) };
  }

  async close(): Promise<void> {
    await Promise.all(this.#sources.map((source) => source.close()));
  }

  async #list(): Promise<Listing> {
    const listing: Listing = { sources: new Map(), failures: [] };
    const found = await Promise.allSettled(this.#sources.map((source) => this.#namesIn(source)));
    for (const [at, result] of found.entries()) {
      const source = this.#sources[at] as Source;
      if (result.status === 'rejected') listing.failures.push({ source: source.address, error: result.reason });
      for (const name of result.status === 'fulfilled' ? result.value : []) {
        const first = listing.sources.get(name);
        if (!first) listing.sources.set(name, source);
        else listing.failures.push({ source: source.address, error: shadowed(name, first) });
      }
    }
    return listing;
  }

  async #namesIn(source: Source): Promise<string[]> {
    const away = this.#away.get(source);
    const names = away?.retry ?? source.names();
    if (!away?.retry) {
      if (away) away.retry = names;
      names.then(
        () => this.#away.delete(source),
        (error: unknown) => this.#away.set(source, { error }),
      );
    }
    if (away && this.#sources.length > 1 && !(await within(systemClock, PATIENCE_MS, names))) throw away.error;
    return names;
  }
}

function shadowed(name: string, first: Source): ConfigurationError {
  return new ConfigurationError(
    'DUPLICATE_SERVICE',
    `Its service "${name}" is not shown, as ${first.address} has one of that name. Give each database a list of "services".`,
  );
}

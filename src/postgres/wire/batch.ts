import type { Duplex } from 'node:stream';
import pg from 'pg';
import { AFTERMATH } from '../../runtime/dispatch/statement.js';
import { type Prepared, type PreparedStatements, unnamed } from './prepared.js';

export interface Statement {
  readonly text: string;
  readonly values?: readonly unknown[];
  readonly rowMode?: 'array';
  readonly types?: pg.CustomTypesConfig;
  /** Plan it anew each time. */
  readonly unprepared?: boolean;
}

export interface Request {
  readonly statement: Statement;
  /** As they go on the wire. */
  readonly values: readonly (string | Buffer | null)[];
  resolve(result: pg.QueryResult): void;
  reject(error: unknown): void;
}

/** The parts of pg's connection and result that its own queries use, and that its types leave out. */
interface Protocol {
  readonly stream: Duplex;
  parse(message: { name: string; text: string }): void;
  bind(message: { statement: string; values: Request['values'] }): void;
  describe(message: { type: 'P' }): void;
  close(message: { type: 'S'; name: string }): void;
  execute(): void;
  sync(): void;
  sendCopyFail(reason: string): void;
}

interface Result extends pg.QueryResult {
  addFields(fields: pg.FieldDef[]): void;
  parseRow(values: unknown[]): pg.QueryResultRow;
  addCommandComplete(message: unknown): void;
}

const Result = pg.Result as unknown as new (rowMode?: string, types?: pg.CustomTypesConfig) => Result;
const NO_FIELDS: pg.FieldDef[] = [];

/** Whether a statement failed only because what was prepared for it no longer holds. It will work the next time. */
export function isOutdated(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return false;
  return error.routine === 'RevalidateCachedQuery' || (error.code === '26000' && error.message.includes('millrace_'));
}

function skipped(): Error {
  const error = new pg.DatabaseError('current transaction is aborted, as an earlier statement failed', 0, 'error');
  return Object.assign(error, { severity: 'ERROR', code: AFTERMATH });
}

/**
 * Many statements with one Sync. pg's own pipeline syncs after each, which makes the server write to its socket once a
 * statement. Outside a transaction block they form one transaction; after an error the server skips the rest.
 */
export class Batch extends pg.Query {
  readonly #requests: readonly Request[];
  readonly #session: PreparedStatements | undefined;
  readonly #prepared: Prepared[] = [];
  /** One for each statement that has ended: its result, or what a type parser threw. */
  readonly #results: (Result | { unreadable: unknown })[] = [];
  #result: Result | undefined;
  #unreadable: unknown;

  /** Without a `session`, nothing stays prepared after the batch. */
  constructor(requests: readonly Request[], session: PreparedStatements | undefined) {
    super('');
    this.#requests = requests;
    this.#session = session;
  }

  override submit = (connection: pg.Connection): void => {
    const protocol = connection as unknown as Protocol;
    const own = new Map<string, Prepared>();
    let lastUnnamed: Prepared | undefined;
    protocol.stream.cork();
    for (const name of this.#session?.takeUnused() ?? []) protocol.close({ type: 'S', name });
    for (const { statement, values } of this.#requests) {
      const { text } = statement;
      const session = statement.unprepared ? undefined : this.#session;
      const known = session?.get(text);
      let prepared = known?.fields ? known : (own.get(text) ?? (lastUnnamed?.text === text ? lastUnnamed : undefined));
      const isNew = !prepared;
      if (!prepared) {
        prepared = (known ? undefined : session?.add(text)) ?? unnamed(text);
        if (prepared.name) own.set(text, prepared);
        else lastUnnamed = prepared;
        protocol.parse(prepared);
      }
      protocol.bind({ statement: prepared.name, values });
      if (isNew) protocol.describe({ type: 'P' });
      protocol.execute();
      this.#prepared.push(prepared);
    }
    protocol.sync();
    protocol.stream.uncork();
  };

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    (this.#prepared[this.#results.length] as Prepared).fields = fields;
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    try {
      const result = this.#current();
      result.rows.push(result.parseRow(fields));
    } catch (error) {
      this.#unreadable ??= error;
    }
  }

  handleCommandComplete(message?: unknown): void {
    try {
      const result = this.#current();
      if (message) result.addCommandComplete(message);
      this.#results.push(this.#unreadable === undefined ? result : { unreadable: this.#unreadable });
    } catch (error) {
      this.#results.push({ unreadable: error });
    }
    this.#result = undefined;
    this.#unreadable = undefined;
  }

  handleEmptyQuery(): void {
    this.handleCommandComplete();
  }

  handleCopyInResponse(connection: Protocol): void {
    connection.sendCopyFail('COPY FROM STDIN is not supported here');
    // The server has ignored the batch's own Sync.
    connection.sync();
  }

  handleReadyForQuery(): void {
    this.#deliver(this.#requests.length);
  }

  /** pg calls nothing more after this. */
  handleError(error: unknown): void {
    // An error after the last statement comes from the commit at the Sync.
    const failed = Math.min(this.#results.length, this.#requests.length - 1);
    if (isOutdated(error)) this.#session?.dropAll();
    for (const [at, prepared] of this.#prepared.entries()) {
      if (at === failed || !prepared.fields) this.#session?.drop(prepared);
    }
    this.#deliver(failed);
    const rest = error instanceof pg.DatabaseError && error.severity !== 'FATAL' ? skipped() : error;
    for (const [at, { reject }] of this.#requests.entries()) if (at >= failed) reject(at === failed ? error : rest);
  }

  #current(): Result {
    if (this.#result) return this.#result;
    const at = this.#results.length;
    const prepared = this.#prepared[at] as Prepared;
    const { rowMode, types } = (this.#requests[at] as Request).statement;
    prepared.fields ??= NO_FIELDS;
    this.#result = new Result(rowMode, types);
    if (prepared.fields.length > 0) this.#result.addFields(prepared.fields);
    return this.#result;
  }

  #deliver(count: number): void {
    for (let at = 0; at < count; at++) {
      const [request, result] = [this.#requests[at] as Request, this.#results[at] as Result | { unreadable: unknown }];
      if ('unreadable' in result) request.reject(result.unreadable);
      else request.resolve(result);
    }
  }
}

import type pg from 'pg';

/** A statement as the server knows it. */
export interface Prepared {
  /** Empty for one that lasts only until the next is parsed. */
  readonly name: string;
  readonly text: string;
  readonly expiresAt: number;
  /** Its columns, once it has run. Until then, only the batch that prepares it can count on it. */
  fields: pg.FieldDef[] | undefined;
}

const MAX_STATEMENTS = 200;
const MAX_TEXT_LENGTH = 8_192;
// A plan that was made for an empty table would otherwise go on scanning it until the next ANALYZE.
const LIFE_MS = 5_000;

export function unnamed(text: string): Prepared {
  return { name: '', text, expiresAt: 0, fields: undefined };
}

/** The named statements of one session, oldest first. */
export class PreparedStatements {
  static readonly #bySession = new WeakMap<object, PreparedStatements>();
  readonly #byText = new Map<string, Prepared>();
  #dropped: string[] = [];
  #count = 0;

  static of(session: object): PreparedStatements {
    const statements = PreparedStatements.#bySession.get(session) ?? new PreparedStatements();
    PreparedStatements.#bySession.set(session, statements);
    return statements;
  }

  get(text: string): Prepared | undefined {
    return this.#byText.get(text);
  }

  /** Undefined if it cannot be kept. */
  add(text: string): Prepared | undefined {
    if (this.#byText.size >= MAX_STATEMENTS || text.length > MAX_TEXT_LENGTH) return undefined;
    const expiresAt = performance.now() + LIFE_MS;
    const prepared = { name: `millrace_${++this.#count}`, text, expiresAt, fields: undefined };
    this.#byText.set(text, prepared);
    return prepared;
  }

  drop(prepared: Prepared): void {
    if (this.#byText.get(prepared.text) !== prepared) return;
    this.#byText.delete(prepared.text);
    this.#dropped.push(prepared.name);
  }

  dropAll(): void {
    for (const prepared of this.#byText.values()) this.drop(prepared);
  }

  /** The names that the server should now forget. */
  takeUnused(): string[] {
    const now = performance.now();
    for (const prepared of this.#byText.values()) {
      if (prepared.expiresAt > now) break;
      this.drop(prepared);
    }
    const names = this.#dropped;
    this.#dropped = [];
    return names;
  }
}

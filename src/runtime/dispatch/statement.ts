export type StatementKind =
  | 'plain'
  /** It would end or restart the transaction, which is not the handler's to end. */
  | 'control'
  /** It relies on locks or on settings, which do not separate handlers whose statements interleave. */
  | 'isolated';

const CONTROL = /^(begin|start|commit|end|abort|prepare\s+transaction|rollback(?!(\s+(work|transaction))?\s+to\b))\b/i;
const ISOLATED =
  /^(savepoint|release|rollback|lock|set|reset)\b|\bfor\s+(no\s+key\s+|key\s+)?(update|share)\b|\bpg_(try_)?advisory|\bset_config\b/i;
const MAX_CACHED = 1_000;
const MAX_CACHED_LENGTH = 4_096;
const cache = new Map<string, StatementKind>();

/** The text from its first keyword on. Block comments nest in Postgres. */
function withoutLead(text: string): string {
  let at = 0;
  for (let depth = 0; at < text.length; ) {
    if (text.startsWith('/*', at) || (depth > 0 && text.startsWith('*/', at))) {
      depth += text[at] === '/' ? 1 : -1;
      at += 2;
    } else if (depth === 0 && text.startsWith('--', at)) {
      while (at < text.length && text[at] !== '\n' && text[at] !== '\r') at++;
    } else if (depth > 0 || /[\s;]/.test(text[at] as string)) {
      at++;
    } else {
      break;
    }
  }
  return text.slice(at);
}

export function kindOfStatement(text: string): StatementKind {
  let kind = cache.get(text);
  if (kind === undefined) {
    const statement = withoutLead(text);
    kind = CONTROL.test(statement) ? 'control' : ISOLATED.test(statement) ? 'isolated' : 'plain';
    if (cache.size >= MAX_CACHED) cache.clear();
    if (text.length <= MAX_CACHED_LENGTH) cache.set(text, kind);
  }
  return kind;
}

/** The SQL state of a statement that failed only because an earlier one in its transaction had. */
export const AFTERMATH = '25P02';

export function isAftermath(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === AFTERMATH;
}

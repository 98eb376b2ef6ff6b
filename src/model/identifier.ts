import { MillraceError } from './errors.js';

type IdentifierPart = string | number | bigint | { toString(): string };

/** A key or an aggregate's id: text, a number, an object with a string form, or a list of these. */
export type Identifier = IdentifierPart | readonly IdentifierPart[];

/** `what` names the value in the error, such as `The key of "order.placed"`. */
export function identifierText(id: unknown, what: string): string {
  if (typeof id === 'string') return id;
  if (Array.isArray(id)) return JSON.stringify(id.map((part) => identifierText(part, what)));
  if (typeof id === 'bigint' || Number.isFinite(id)) return String(id);
  if (id instanceof Date) return id.toISOString();
  // Decoding bytes as text would merge ids that differ only in invalid sequences.
  if (id instanceof Uint8Array) return Buffer.from(id).toString('hex');
  if (typeof id === 'object' && id?.toString && id.toString !== Object.prototype.toString) return id.toString();
  throw new MillraceError(
    'INVALID_IDENTIFIER',
    `${what} is ${typeof id === 'object' && id ? 'an object without a string form' : String(id)}. ` +
      'Give text, a number, an object with toString(), or a list of these.',
  );
}

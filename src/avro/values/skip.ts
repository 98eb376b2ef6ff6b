import type { Type } from '../schema/types.js';
import type { Cursor } from './cursor.js';

/** Passes over a value that the reader has no field for, within the same limits as reading it. */
export function skipValue(type: Type, cursor: Cursor): void {
  switch (type.kind) {
    case 'null':
      break;
    case 'boolean':
      cursor.boolean();
      break;
    case 'int':
    case 'long':
    case 'enum':
      cursor.size();
      break;
    case 'float':
      cursor.skip(4);
      break;
    case 'double':
      cursor.skip(8);
      break;
    case 'bytes':
    case 'string':
      cursor.skip(cursor.size());
      break;
    case 'fixed':
      cursor.skip(type.size);
      break;
    case 'union':
      skipValue(cursor.choice(type.branches, 'union branch'), cursor);
      break;
    case 'record':
      cursor.enter(type.fields.length);
      for (const field of type.fields) skipValue(field.type, cursor);
      cursor.leave();
      break;
    default:
      cursor.enter(0);
      for (let count = cursor.block(); count > 0; count = cursor.block()) {
        for (; count > 0; count--) {
          if (type.kind === 'map') cursor.skip(cursor.size());
          skipValue(type.kind === 'map' ? type.values : type.items, cursor);
        }
      }
      cursor.leave();
  }
}

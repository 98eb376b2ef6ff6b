import type { StateAccess } from '../../model/access.js';
import { type Collection, DOCUMENT_PREFIX, documentsOf } from '../../model/documents.js';
import type { StoredEvent } from '../../model/domain/event-store.js';
import { ConfigurationError } from '../../model/errors.js';
import type { MessageType } from '../../model/message.js';
import type { ProjectionContext, ProjectionDefinition } from '../../model/projection/definition.js';
import type { SendOptions } from '../../model/sending.js';
import { scoped } from '../../model/tenants.js';
import { Context } from '../dispatch/context.js';
import { CAUSE, type Cause, declarationOf } from '../dispatch/send-options.js';
import type { Unit } from '../dispatch/unit.js';
import { inheritedHeaders } from '../messages/headers.js';
import { contentTypeOf } from '../messages/outgoing.js';
import { requiredTenant } from '../tenants/boundary.js';
import { modelTypes, type Side, shadowOf } from './record.js';

/** The states as one side sees them. Those that are not the projection's own can only be read. */
export function statesOn(side: Side, definition: ProjectionDefinition, kept: StateAccess): StateAccess {
  const own = modelTypes(definition);
  const placed = (type: string): string => (side === 'shadow' && own.includes(type) ? shadowOf(type) : type);
  return {
    load: (type, id) => kept.load(placed(type), id),
    find: (type, query) => kept.find(placed(type), query),
    isChanged: (type, id) => kept.isChanged(placed(type), id),
    save(type, id, state) {
      if (own.includes(type)) return kept.save(placed(type), id, state);
      throw new ConfigurationError(
        'UNDECLARED_READ_MODEL',
        `Projection "${definition.id}" wrote to the collection "${type.slice(DOCUMENT_PREFIX.length)}", which a rebuild would not know to replace. List it in "collections".`,
      );
    },
  };
}

export interface Occasion {
  readonly projection: string;
  readonly tenant: string | undefined;
  readonly declaration: MessageType;
  readonly event: StoredEvent;
  readonly isReplay: boolean;
}

/** What is published takes after the stored event, whichever message or rebuild led to it. */
function causeOf({ engine }: Unit, { projection, tenant, event }: Occasion): Cause {
  let count = 0;
  return {
    key: event.streamId,
    headers: inheritedHeaders(Object.entries(event.headers)),
    nextIdempotencyKey() {
      const key = `${engine.wiring.name}:${projection}:${scoped(tenant, event.id)}.${++count}`;
      return () => key;
    },
  };
}

export function contextOf(unit: Unit, states: StateAccess, occasion: Occasion): ProjectionContext {
  const { projection, tenant, declaration, event, isReplay } = occasion;
  const { id, type, time, headers, stream: name, streamId, version } = event;
  const { db, services } = new Context(unit);
  let cause: Cause | undefined;
  const context: Omit<ProjectionContext, 'tenant'> = {
    db,
    services,
    headers,
    isReplay,
    stream: { name, id: streamId, version },
    message: { id, type, key: streamId, time, headers, contentType: contentTypeOf(declaration) },
    get signal() {
      return unit.scope.signal;
    },
    get log() {
      return unit.engine.log.child({ handler: projection, messageId: id });
    },
    documents: ((collection: Collection) =>
      documentsOf(collection, states, unit.custody.of(tenant))) as ProjectionContext['documents'],
    publish(given: MessageType | string, payload?: unknown, options?: SendOptions): void {
      const message = declarationOf(unit.engine.wiring, 'event', given, options);
      if (isReplay) return;
      cause ??= causeOf(unit, occasion);
      unit.sendLater(message, payload, { ...options, [CAUSE]: cause });
    },
  };
  // Hidden where there is none, or copying the context would throw.
  const own = { get: () => requiredTenant(tenant), enumerable: tenant !== undefined };
  return Object.defineProperty(context, 'tenant', own) as ProjectionContext;
}

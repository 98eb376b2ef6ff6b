import type { ProjectionDefinition } from '../../model/projection/definition.js';
import { transact } from '../dispatch/transact.js';
import type { Engine } from '../engine.js';
import { Loop } from '../loop.js';
import { inBackground, persevere } from '../persevere.js';
import { reportError } from '../text.js';
import { Builder } from './builder.js';
import { noteUndeclared, register, startWatch } from './lifecycle.js';
import { readRecord } from './record.js';

const CHECK_MS = 60_000;

/** Must be done before the process appends or handles an event. */
export async function registerProjections(engine: Engine): Promise<void> {
  const declared = engine.wiring.parts<ProjectionDefinition>('projection');
  if (declared.length + engine.wiring.parts('stream').length === 0) return;
  await transact(engine, { type: 'millrace.upkeep', id: '', run: (_, unit) => noteUndeclared(unit, declared) });
  for (const definition of declared) {
    const { id } = definition;
    const warning = await transact(engine, {
      type: 'millrace.upkeep',
      id,
      run: (_, unit) => register(unit, definition),
    });
    if (typeof warning === 'string') engine.log.warn({ projection: id }, warning);
  }
}

/** Catches a projection up in the background. Its failure leaves the process ready, as a handler's does. */
export function keepUp(engine: Engine, definition: ProjectionDefinition, signal: AbortSignal): Loop {
  const log = engine.log.child({ projection: definition.id });
  let isStarting = true;
  const round = async (): Promise<number> => {
    try {
      if (isStarting) await persevere(engine, signal, (unit) => startWatch(unit, definition.id));
      isStarting = false;
      const record = await inBackground(engine, (unit) => readRecord(unit, definition.id));
      const builder = new Builder(engine, definition, signal);
      if (record?.status === 'catching-up') {
        log.info({}, 'Catching up on stored events');
        await builder.readHistory();
        log.info({}, 'Caught up');
      }
      if (record && record.watchUntil > engine.clock.now()) await builder.sweep();
    } catch (error) {
      if (!signal.aborted) log.error({ error: reportError(error) }, 'Could not catch up, and will try again');
    }
    return CHECK_MS;
  };
  const loop = new Loop(engine.clock, { succeeded() {}, failed() {} }, round);
  loop.wake();
  return loop;
}

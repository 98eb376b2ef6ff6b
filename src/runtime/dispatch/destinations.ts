import { ConfigurationError } from '../../model/errors.js';
import type { MessageType } from '../../model/message.js';
import { OWN_HEADERS } from '../../model/sending.js';
import { channelNamed } from '../../model/wiring/channels.js';
import type { Delivery, Wiring } from '../../model/wiring.js';
import { headersAsText } from '../messages/headers.js';
import type { Destination } from '../messages/outgoing.js';
import type { Header } from '../ports/record.js';
import { storable } from '../text.js';
import type { PrepareOptions } from './send-options.js';

/** The one channel that the sender has named, if it has. */
export function namedDestination(
  wiring: Wiring,
  message: MessageType,
  delivery: Delivery,
  { channel, to }: PrepareOptions,
): Destination | undefined {
  if (to !== undefined) {
    const mapped = wiring.services.get(to);
    if (mapped && message.kind === 'command' && channel === undefined) return { channel: mapped };
    const known = [...wiring.services.keys()].join(', ');
    throw new ConfigurationError(
      'UNKNOWN_SERVICE',
      mapped
        ? `"${message.name}" has the option "to", which is for commands and excludes "channel". Leave it out.`
        : `"${message.name}" is for service "${storable(String(to), 100)}", which the app's serviceMap lacks. Add it${known && `, or choose one of: ${known}`}.`,
    );
  }
  if (channel === undefined) return undefined;
  const named = channelNamed(wiring.channels, channel, `"${message.name}" is sent to`);
  const { queued, local, choices } = delivery;
  if (message.kind !== 'command' || (!queued && local.length === 0)) return { channel: named };
  const handler = queued?.handler ?? choices[0]?.on.get(channel)?.handler;
  if (handler?.channel === channel) return { channel: named, owner: handler.id };
  throw new ConfigurationError(
    'UNKNOWN_CHANNEL',
    `"${message.name}" is sent to channel "${channel}", which its handler does not read, so it would be lost. ` +
      `Add that to the handler's "oneOf", or name another service with "to".`,
  );
}

/** It adds a header for each choice that it makes. */
export function destinationsOf(
  { channels, choices, queued }: Delivery,
  payload: unknown,
  headers: Header[],
): Destination[] {
  const destinations: Destination[] = channels.map((channel) => ({ channel, owner: queued?.handler?.id }));
  for (const { id, choose, on } of choices) {
    const name = choose(payload as never, headersAsText(headers));
    const chosen = on.get(name);
    if (!chosen) {
      throw new ConfigurationError(
        'UNKNOWN_CHANNEL',
        `Handler "${id}" chose channel "${storable(String(name), 100)}", which is not in its "oneOf". Choose one of: ${[...on.keys()].join(', ')}.`,
      );
    }
    headers.push([OWN_HEADERS.chosen + id, name]);
    if (!destinations.some(({ channel }) => channel === chosen.channel))
      destinations.push({ channel: chosen.channel, owner: queued && chosen.handler.id });
  }
  return destinations;
}

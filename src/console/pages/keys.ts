import type { HeldKey, HeldKeys, Hold, KeyView, QueuedMessage } from '../../operations/views.js';
import { actAtOnce, actionButton, ask } from './actions.js';
import { get, post } from './api.js';
import { type Child, h } from './dom.js';
import { chip, chooser, listServices, searchBox, tenantBox, toolbar } from './filters.js';
import { count, exactly, number, shorten, when } from './format.js';
import { keyLink, letterTable } from './letter-table.js';
import { at, here, toKey, toLetter, toState } from './links.js';
import type { Visit } from './navigation.js';
import { resumeButton } from './overview.js';
import {
  back,
  badge,
  card,
  empty,
  facts,
  heading,
  link,
  mono,
  muted,
  notice,
  preview,
  problemsOf,
  subline,
  table,
  unlessUnread,
} from './widgets.js';

const MAX_PARKED = 10_000;

function reasonBadge({ reason, retryAt }: HeldKey): HTMLElement {
  if (reason === 'retry') return badge('warn', retryAt ? ['Retry ', when(retryAt)] : 'Delayed');
  return reason === 'turn' ? badge('plain', 'Waits for a worker') : badge('bad', 'Waits for an operator');
}

export async function heldKeysPage({ query: { service, handler, tenant, key } }: Visit): Promise<Child> {
  const [{ items, hasMore, problems }, listed] = await Promise.all([
    get<HeldKeys>('holds', { service, handler, tenant, limit: 100 }),
    listServices(),
  ]);
  const { services } = listed;
  const only = service ?? (services.length === 1 ? services[0] : undefined);
  const list = table<HeldKey>(
    [
      {
        title: 'Key',
        kind: 'main',
        cell: (held) => [keyLink(held.service, held.key), subline(held.error && shorten(held.error, 160))],
      },
      { title: 'Handler', cell: (held) => [held.handler, subline(held.service)] },
      { title: 'Why', cell: reasonBadge },
      { title: 'Attempts', kind: 'number', cell: ({ attempts }) => attempts },
      { title: 'Parked', kind: 'number', cell: ({ parked }) => number(parked, parked === MAX_PARKED) },
      { title: 'Since', kind: 'number', cell: ({ since }) => when(since) },
    ],
    items,
  );
  return [
    heading('Held keys', 'While a message waits, later ones of its key are parked behind it. All other keys go on.'),
    toolbar(
      searchBox('Look up any key', key, (text) => (only && text ? toKey(only, text, tenant) : here({ key: text }))),
      chooser('Service', services, service, (choice) => at('keys', { service: choice }), 'All services'),
      tenantBox(listed, tenant),
      chip('handler', 'Handler', handler),
    ),
    problemsOf(problems),
    key !== undefined &&
      notice(
        'plain',
        'Open ',
        mono(key),
        ' in:',
        services.map((name) => [' ', h('a', { class: 'button', href: toKey(name, key, tenant) }, name)]),
      ),
    card(
      count(items.length, 'held key', hasMore),
      hasMore && muted('Each service shows its first 100'),
      items.length > 0
        ? list
        : unlessUnread(
            problems,
            empty(
              'No key is held',
              'A key appears here while its first message waits for a retry, a paused handler or an operator.',
            ),
          ),
    ),
  ];
}

function explain({ reason, isPaused, attempts, retryAt, service, deadLetterId }: Hold): Child {
  if (deadLetterId !== null)
    return [
      'Its first message is ',
      link(toLetter(service, deadLetterId), `dead letter ${deadLetterId}`),
      ', and the key stays held until an operator acts.',
    ];
  if (isPaused) return 'Its handler is paused. These messages run in order once it is resumed.';
  if (reason === 'turn') return 'Its first message has its turn: it is running, or waits for a worker.';
  return retryAt
    ? [`Its first message failed at attempt ${attempts}. The next retry is due `, when(retryAt), '.']
    : 'Its first message waits for its delay.';
}

function holdButtons({ service, handler, token, reason, isPaused, parked }: Hold): Child {
  const giveUp = (): void =>
    ask({
      title: 'Give up and release the key?',
      body: h(
        'p',
        {},
        `The first message is kept as a dead letter. ${count(parked, 'parked message')} will then run ahead of it, so a later replay is out of order.`,
      ),
      confirm: 'Give up and release',
      isDangerous: true,
      async act() {
        const { deadLetterId } = await post<{ deadLetterId: number }>(service, `holds/${token}/give-up`);
        return `Released the key. Its first message is dead letter ${deadLetterId}.`;
      },
    });
  const retry = () => actAtOnce(post(service, `holds/${token}/retry`), 'Its first message is due now.');
  return [
    isPaused && resumeButton(service, handler),
    reason !== 'turn' && [
      actionButton('Give up and release', 'danger', giveUp),
      actionButton('Retry now', 'primary', retry),
    ],
  ];
}

function holdCard(hold: Hold): HTMLElement {
  const { messages, parked } = hold;
  const unseen = parked + 1 - messages.length;
  return card(
    `Held for ${hold.handler}`,
    holdButtons(hold),
    notice(hold.reason === 'dead-letter' ? 'bad' : 'warn', explain(hold)),
    facts([
      ['Last error', hold.error],
      ['Next retry', hold.retryAt && exactly(hold.retryAt)],
      ['Held since', exactly(hold.since)],
      ['Topic', `${hold.topic}, partition ${hold.partition}`],
    ]),
    table<QueuedMessage>(
      [
        {
          title: 'Place',
          cell: (message) =>
            message === messages[0]
              ? badge('warn', 'Holds the key')
              : badge('plain', `Parked ${messages.indexOf(message)}`),
        },
        { title: 'Message', kind: 'main', cell: (message) => [mono(message.type ?? 'no type'), preview(message)] },
        { title: 'Offset', kind: 'number', cell: ({ offset }) => offset },
        { title: 'Sent', kind: 'number', cell: ({ sentAt }) => when(sentAt) },
      ],
      messages,
    ),
    unseen > 0 && h('div', { class: 'pager' }, muted(`and ${number(unseen, parked === MAX_PARKED)} more`)),
  );
}

export async function keyPage({ parts: [service = ''], query }: Visit): Promise<Child> {
  const { key, holds, deadLetters, states } = await get<KeyView>('key', {
    service,
    key: query.key,
    tenant: query.tenant,
  });
  const [letter] = deadLetters;
  const letters = at('dead-letters', {
    service,
    key: letter?.key,
    tenant: letter?.key === key ? undefined : letter?.tenant,
  });
  return [
    back(at('keys', { service }), 'Held keys'),
    heading(
      ['Key ', mono(shorten(key, 200))],
      `In ${service}`,
      states.map(({ type, id }) => h('a', { class: 'button', href: toState(service, type, id) }, `State of ${type}`)),
    ),
    holds.length > 0
      ? holds.map(holdCard)
      : notice('good', h('strong', {}, 'This key is not held. '), 'Its messages run as they arrive.'),
    deadLetters.length > 0 && card('Its dead letters', link(letters, 'Act on them'), letterTable(deadLetters)),
  ];
}

// Long transactions and their reservations.
import {rollBackLongButton} from './actions.js';
import {get} from './api.js';
import {badge, banner, buttons, card, code, facts, faint, html, link, pager, table, text,
        time} from './dom.js';

const PAGE_SIZE = 50;

export function longTable(transactions) {
  return table({
    'State': (long) => badge(long.state),
    'Id': (long) => link('long', {id: long.id}, code(long.id)),
    'Mode': (long) => long.mode,
    'Steps': (long) => long.steps,
    'Started': (long) => time(long.started),
    'Expires': (long) => time(long.expires) ?? 'never',
  }, transactions);
}

export async function longsView(parameters) {
  const {long_transactions: all = [], errors, service} = await get('status');
  const first = Number(parameters.after) || 0;
  const end = first + PAGE_SIZE;
  return [
    (errors.length > 0 || service.stale) && banner('warn', 'This list may be incomplete or old; see the ',
                                                   link('overview', {}, 'overview'), '.'),
    card('Open long transactions',
         all.length > 0 ? longTable(all.slice(first, end)) : faint('There are none.'),
         pager('longs', parameters, end < all.length ? end : null)),
  ];
}

function needsOf({column, min, max, stays}) {
  return [min !== null && `${column} at least ${min}`, max !== null && `${column} at most ${max}`,
          stays && `${column} unchanged`];
}

function effectsOf({column, adds, sets}) {
  return [adds !== null && `adds ${adds} to ${column}`, sets && `sets ${column}`];
}

const lines = (phrases) => phrases.filter(Boolean).map(text);

export async function longView(parameters) {
  // With a resource down, the record still comes.
  const long = await get('long', parameters).catch((failure) => {
    if (!failure.body?.id) {
      throw failure;
    }
    return failure.body;
  });
  const isOpen = long.state === 'open' || long.state === 'overdue';
  return [
    long.errors.map((error) => banner('bad', error)),
    card(null,
      html('div', {class: 'row'}, html('h1', {}, `Long transaction ${long.id}`), badge(long.state),
           buttons(isOpen && rollBackLongButton(long))),
      facts({'Mode': long.mode, 'Steps': long.steps, 'Started': time(long.started),
             'Expires': time(long.expires) ?? 'never'})),
    card('Reservations', long.reservations.length > 0 ? table({
      'Resource': (held) => held.resource,
      'Row': (held) => text(held.row),
      'Needs': (held) => lines(['the row to exist', ...held.columns.flatMap(needsOf)]),
      'At commit': (held) => lines([held.deletes && 'deletes the row', ...held.columns.flatMap(effectsOf)]),
    }, long.reservations) : faint(long.errors.length > 0 ? 'They cannot be read.' : 'It holds none.')),
  ];
}

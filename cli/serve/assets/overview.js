// Everything that is unfinished, the gravest first.
import {resolveButton, runButtons} from './actions.js';
import {get} from './api.js';
import {badge, banner, buttons, card, code, counted, duration, facts, faint, html, link, table, text,
        time} from './dom.js';
import {longTable} from './long.js';

const MOST_SHOWN = 50;
const LOOKED = 'I have looked at the data, and no resource has gone the other way.';
const GONE = 'a resource that it names is gone for good.';

function transactionButtons({id, state, decision, branches}) {
  if (state === 'running' || state === 'blocked') {
    return null;
  }
  if (decision === 'commit') {
    return branches.length > 0 ? resolveButton(id, 'commit') : resolveButton(id, 'forget', GONE);
  }
  return decision === 'none' ? resolveButton(id, 'rollback')
    : [resolveButton(id, 'commit', LOOKED), resolveButton(id, 'rollback', LOOKED)];
}

function transactionCase(transaction) {
  const branches = transaction.branches.map(({resource, listed_by: seenBy}) =>
    resource === seenBy ? resource : `${resource} (seen through ${seenBy})`);
  return html('div', {class: 'case'},
    html('div', {class: 'row'},
         badge(transaction.state), code(transaction.id), buttons(transactionButtons(transaction))),
    facts({
      'Age': duration(transaction.age_seconds),
      'Began': time(transaction.began),
      'Decision': transaction.decision,
      'Decided for': transaction.resources.join(', ') || null,
      'Prepared branches': branches.join(', ') || 'none in sight',
    }),
    transaction.detail && html('p', {class: 'error'}, transaction.detail),
    faint(transaction.advice));
}

function transactionsCard(transactions) {
  const isOthers = (transaction) => Number(transaction.state === 'other-log');
  const ordered = [...transactions]
    .sort((a, b) => isOthers(a) - isOthers(b) || a.began.localeCompare(b.began));
  return card('Transactions in doubt', ordered.slice(0, MOST_SHOWN).map(transactionCase),
    ordered.length > MOST_SHOWN &&
      faint(`These are the oldest of ${ordered.length}. 'tenon status' lists them all.`));
}

function notesCard(notes) {
  return card('Heuristic outcomes and forced verdicts', table({
    'Kind': (note) => badge(note.kind),
    'Transaction': (note) => code(note.id),
    'Noted': (note) => [time(note.time),
      text(`${duration(Math.max(0, (Date.now() - Date.parse(note.time)) / 1000))} ago`)],
    'Branch': (note) => note.resource ?? 'all',
    'Outcome': (note) => note.outcome,
    'Decision': decisionBehind,
    '': (note) => buttons(resolveButton(note.id, 'forget')),
  }, notes));
}

// A note says whether its branch went with the decision, which tells the decision in clear cases.
function decisionBehind({kind, outcome}) {
  if (outcome !== 'committed' && outcome !== 'rolled-back') {
    return 'see the other branches';
  }
  return (outcome === 'committed') === (kind !== 'damage') ? 'commit' : 'rollback';
}

function runsCard(runs, counts) {
  const order = ['needs-attention', 'compensating', 'running', 'waiting'];
  return card('Runs that have not ended',
    html('p', {class: 'row'}, order.map((state) =>
      counts[state] > 0 && link('runs', {state}, badge(state), ` ${counts[state]}`))),
    table({
      'State': (run) => badge(run.state),
      'Run': (run) => link('run', {id: run.id}, code(run.id)),
      'Workflow': (run) => run.workflow,
      'Detail': (run) => text(run.detail),
      '': (run) => buttons(runButtons(run)),
    }, [...runs].sort((a, b) => order.indexOf(a.state) - order.indexOf(b.state))));
}

function resourcesCard(resources) {
  return card('Resources', table({
    'State': (resource) => badge(resource.state),
    'Name': (resource) => resource.name,
    'Driver': (resource) => resource.driver,
    'Server': (resource) => resource.server,
    'Prepared on server': (resource) => resource.prepared,
    'Detail': (resource) => [resource.detail, ...resource.warnings].map(text),
  }, resources));
}

function foreignCard(foreign) {
  return card('Prepared by others, and left alone', table({
    'Format': (xid) => xid.format_id,
    'gtrid': (xid) => code(xid.gtrid),
    'bqual': (xid) => code(xid.bqual),
    'Listed by': (xid) => xid.listed_by.join(', '),
  }, foreign.slice(0, MOST_SHOWN)));
}

// A live process's transaction is listed at once, but is no cause for alarm until it has lasted.
function isTroubling({state, age_seconds: age}) {
  return state === 'running' ? age >= 60 : state !== 'other-log';
}

function summary({resources, errors, service, transactions = [], notes = [], run_counts: counts,
                  long_transactions: longs = [], checkins = []}) {
  const troubles = [
    [resources.filter(({state}) => state !== 'ok').length, 'resource', 'out of reach'],
    [transactions.filter(isTroubling).length, 'transaction', 'in doubt'],
    [notes.filter(({kind}) => kind === 'damage').length, 'damaged outcome', 'to repair'],
    [counts?.['needs-attention'], 'run', 'needing attention'],
    [longs.filter(({state}) => state === 'overdue').length, 'long transaction', 'overdue'],
    [checkins.length, 'file', 'partly checked in'],
    [errors.length, 'error', 'in looking'],
  ].filter(([count]) => count > 0).map(([count, noun, what]) => `${counted(count, noun)} ${what}`);
  if (!service.recovering) {
    troubles.push('recovery has not started');
  }
  if (troubles.length === 0 && !service.stale) {
    return transactions.length > 0
      ? banner('warn', html('strong', {}, `${counted(transactions.length, 'transaction')} in other hands`))
      : banner('good', html('strong', {}, 'Nothing needs an operator.'));
  }
  return troubles.length > 0 && banner('bad', html('strong', {}, troubles.join(' · ')),
                                       [...new Set(errors)].map((error) => html('p', {}, error)));
}

function staleBanner({service, transactions}) {
  return service.stale && banner('warn', html('strong', {}, 'Waiting for a database. '),
    transactions ? `Transactions and runs are shown as they were ${duration(service.age_seconds)} ago.`
                 : 'Transactions and runs have not been read yet.');
}

export async function overviewView() {
  const status = await get('status');
  const cardFor = (list, make) => list?.length > 0 && make(list);
  return [
    summary(status),
    staleBanner(status),
    cardFor(status.transactions, transactionsCard),
    cardFor(status.notes, notesCard),
    resourcesCard(status.resources),
    cardFor(status.runs, (runs) => runsCard(runs, status.run_counts)),
    cardFor(status.long_transactions, (list) => card('Long transactions', longTable(list.slice(0, 10)),
      list.length > 10 && faint(link('longs', {}, `All ${list.length}`)))),
    cardFor(status.checkins, (files) => card('Files that are partly checked in',
      files.map((id) => html('p', {}, code(id))), faint('Check each in again to finish it.'))),
    cardFor(status.foreign, foreignCard),
    faint(`Tenon ${status.service.version} · `, code(status.service.configuration)),
  ];
}

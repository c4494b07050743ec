// Searching for runs, and one run with its graph and history.
import {runButtons, signalButton} from './actions.js';
import {get} from './api.js';
import {badge, buttons, card, code, facts, faint, html, link, pager, queryOf, table, text,
        time} from './dom.js';
import {drawGraph} from './graph.js';

const STATES = ['needs-attention', 'compensating', 'running', 'waiting', 'completed', 'compensated'];
const SEARCH_TIME_MS = 5000;
const MOST_EVENTS = 1000;

export function runsControls(parameters) {
  function onsubmit(event) {
    event.preventDefault();
    const filters = [...new FormData(event.target)].map(([name, value]) => [name, value.trim()]);
    location.hash = `runs${queryOf(Object.fromEntries(filters))}`;
  }
  const input = (label, name) => html('label', {}, label, html('input', {name, value: parameters[name]}));
  return html('form', {class: 'card row', onsubmit},
    input('Id starts with', 'prefix'),
    input('Workflow', 'workflow'),
    html('label', {}, 'State', html('select', {name: 'state'}, html('option', {value: ''}, 'any'),
      STATES.map((state) => html('option', {selected: state === parameters.state}, state)))),
    html('button', {class: 'primary'}, 'Search'));
}

export async function runsView(parameters) {
  // Each request searches only for a moment, so a rare match can take several.
  const limit = performance.now() + SEARCH_TIME_MS;
  let page = await get('runs', parameters);
  while (page.runs.length === 0 && page.next && performance.now() < limit) {
    page = await get('runs', {...parameters, after: page.next});
  }
  return card(null,
    page.runs.length === 0 ? faint(page.next ? 'No match so far.' : 'No run matches.') : table({
      'State': (run) => badge(run.state),
      'Run': (run) => link('run', {id: run.id}, code(run.id)),
      'Workflow': (run) => run.workflow ?? '(a transaction)',
      'Started': (run) => time(run.started),
      'Updated': (run) => time(run.updated),
      'Due': (run) => time(run.due),
    }, page.runs),
    pager('runs', parameters, page.next));
}

function awaitsOf(node) {
  return node.kind === 'await' ? [node] : (node.children ?? []).flatMap(awaitsOf);
}

function variablesCard(variables) {
  const shown = (value) => typeof value === 'string' ? text(value)
    : code(value === null ? 'NULL' : `0x${value.hex}`);
  return variables.length > 0 && card('Variables', table({
    'Name': ([name]) => name,
    'Value': ([, value]) => shown(value),
  }, variables));
}

function historyCard(history) {
  return card('History',
    history.length > MOST_EVENTS &&
      faint(`The last ${MOST_EVENTS} of ${history.length} events. 'tenon runs show' has them all.`),
    table({
      'Time': (event) => time(event.time),
      'Event': (event) => badge(event.event),
      'Step': (event) => event.step,
      'Detail': (event) => [text(event.detail), event.until && ['until ', time(event.until)]],
    }, history.slice(-MOST_EVENTS)));
}

export async function runView(parameters) {
  const run = await get('run', parameters);
  const isGoing = run.state === 'waiting' || run.state === 'running';
  // An entered step has not ended: it waits, or the run has gone back without it.
  const states = new Map(run.steps.map(({node, state}) =>
    [node, state !== 'entered' ? state : isGoing ? 'waiting' : 'abandoned']));
  const awaited = run.graph ? awaitsOf(run.graph).filter(({node}) => states.get(node) === 'waiting') : [];
  return [
    card(null,
      html('div', {class: 'row'}, html('h1', {}, `Run ${run.id}`), badge(run.state),
           buttons(awaited.map((node) => signalButton(run, node)), runButtons(run))),
      facts({'Workflow': run.workflow ?? '(a transaction)', 'Started': time(run.started),
             'Updated': time(run.updated), 'Due': time(run.due)}),
      run.detail && html('p', {class: run.state === 'needs-attention' && 'error'}, run.detail)),
    run.graph && card('Steps', html('div', {class: 'scroll'}, drawGraph(run.graph, states))),
    historyCard(run.history),
    variablesCard(Object.entries(run.variables)),
  ];
}

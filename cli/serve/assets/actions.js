// What an operator can do, the dialog that confirms it, and the record of it.
import {get, post} from './api.js';
import {badge, button, buttons, card, code, faint, html, pager, table, text, time} from './dom.js';

function field(label, attributes) {
  return html('label', {}, label, html('input', {autocomplete: 'off', ...attributes}));
}

/** `more` has further fields, and a function that reads them from the form's data. */
function confirm({label, subject, explanation, request, isGrave, more}) {
  const error = html('p', {class: 'error', role: 'alert'});
  const submit = html('button', {class: isGrave ? 'danger' : 'primary'}, label);

  async function onsubmit(event) {
    const data = new FormData(event.target);
    event.preventDefault();
    submit.disabled = true;
    error.textContent = '';
    let detail;
    try {
      const result = await post('actions', {...request, ...more?.read(data), reason: data.get('reason')});
      detail = {tone: 'calm', message: `Done. The state of ${subject} ${request.id} is now: ${result.state}.`};
      dialog.close();
    } catch (failure) {
      error.textContent = failure.status !== 0 ? failure.message
        : `${failure.message} It may have acted: look under Actions before you repeat this.`;
      submit.disabled = false;
      // If the dialog was closed meanwhile, the page has to say it.
      detail = dialog.open ? null : {tone: 'bad', message: `${label}: ${error.textContent}`};
    }
    document.dispatchEvent(new CustomEvent('acted', {detail}));
  }

  const dialog = html('dialog', {onclose: () => dialog.remove()}, html('form', {onsubmit},
    html('h1', {}, `${label}?`),
    faint(`${subject} `, code(request.id)),
    html('p', {}, explanation),
    more?.fields(),
    field('Your name and reason, for the record', {name: 'reason', required: '', maxlength: 1000}),
    error,
    buttons(button('Back', () => dialog.close()), submit)));
  document.body.append(dialog);
  dialog.showModal();
}

const offer = (action) => button(action.label, () => confirm(action));

export function runButtons(run) {
  const about = (action, more) => ({subject: 'run', request: {action, id: run.id, ...more}});
  const isUndoing = run.state === 'needs-attention' || run.state === 'compensating';
  return [
    (isUndoing || run.state === 'running') && offer({
      ...about('retry'), label: 'Retry',
      explanation: 'Tries what has failed again now, with a fresh count of attempts. Remove the cause first.',
    }),
    run.failing && offer({
      ...about('skip', {step: run.failing}), label: 'Skip', isGrave: true,
      explanation: `Gives up for good on what fails, "${run.failing}", and goes on with the rest. ` +
                   'You have to do its work by hand.',
    }),
    (run.state === 'running' || run.state === 'waiting') && run.workflow && offer({
      ...about('cancel'), label: 'Cancel run', isGrave: true,
      explanation: 'Compensates every step that has been done. This cannot be taken back.',
    }),
  ];
}

export function signalButton(run, {node, signal, sets}) {
  return offer({
    label: `Signal ${signal}`, subject: 'run', request: {action: 'signal', id: run.id, signal, node},
    explanation: 'Delivers the signal and carries the run on. A value left empty is not set.',
    more: {
      fields: () => sets.map((name) => field(name, {name: `:${name}`})),
      read: (data) => ({
        values: Object.fromEntries(sets.map((name) => [name, data.get(`:${name}`)])
          .filter(([, value]) => value !== '')),
      }),
    },
  });
}

const VERDICTS = {
  commit: ['Commit', 'Commits its prepared branches.'],
  rollback: ['Roll back', 'Rolls back its prepared branches.'],
  forget: ['Forget', 'Drops its notes. If they show damage, compare and repair the data first.'],
};

/** `pledge` is what the operator has to be sure of to force it; without one, force is not offered. */
export function resolveButton(id, verdict, pledge) {
  const [label, explanation] = VERDICTS[verdict];
  return offer({
    label, subject: 'transaction', request: {action: 'resolve', id, verdict}, isGrave: !!pledge,
    explanation: `${explanation} Tenon refuses to go against a decision that it can read.`,
    more: pledge && {
      fields: () => html('label', {class: 'check'},
                         html('input', {type: 'checkbox', name: 'force'}), `Force: ${pledge}`),
      read: (data) => ({force: data.has('force')}),
    },
  });
}

export function rollBackLongButton({id}) {
  return offer({
    label: 'Roll back', subject: 'long transaction', request: {action: 'rollback-long', id},
    isGrave: true, explanation: 'Discards its steps and releases its reservations.',
  });
}

function describe(entry) {
  const values = Object.entries(entry.values ?? {}).map(([name, value]) => `${name}=${value}`);
  return [entry.action, entry.verdict, entry.force && '(forced)', entry.step, entry.signal, ...values]
    .filter(Boolean).join(' ');
}

export async function actionsView(parameters) {
  const {actions, next, errors} = await get('actions', parameters);
  return card('What has been done through the console',
    errors.map((error) => html('p', {class: 'error'}, error)),
    actions.length === 0 ? faint('Nothing yet.') : table({
      'Time': (entry) => time(entry.time),
      'Action': (entry) => [text(describe(entry)), code(entry.id)],
      'From': (entry) => entry.from,
      'Reason': (entry) => text(entry.reason),
      'Outcome': (entry) => [badge(entry.outcome), text(entry.detail)],
    }, actions),
    pager('actions', parameters, next));
}

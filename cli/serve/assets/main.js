// Signing in, choosing the view from the address, and keeping it up to date.
import {actionsView} from './actions.js';
import {token} from './api.js';
import {banner, faint, html, present} from './dom.js';
import {longsView, longView} from './long.js';
import {overviewView} from './overview.js';
import {runsControls, runsView, runView} from './runs.js';

const REFRESH_MS = 3000;

// A view's `show` fetches and returns its elements. Its `controls` outlast a refresh.
const VIEWS = new Map([
  ['overview', {tab: 'overview', show: overviewView}],
  ['runs', {tab: 'runs', show: runsView, controls: runsControls}],
  ['run', {tab: 'runs', show: runView}],
  ['longs', {tab: 'longs', show: longsView}],
  ['long', {tab: 'longs', show: longView}],
  ['actions', {tab: 'actions', show: actionsView}],
]);

const part = (id) => document.getElementById(id);
let current;
let round = 0; // the answer to an earlier one is dropped
let timer;

/** Keeps what has not changed, with its focus, selection and scrolling. */
function update(parent, elements) {
  const old = [...parent.children];
  elements.forEach((element, at) => {
    if (at >= old.length) {
      parent.append(element);
    } else if (!old[at].isEqualNode(element) && !holdsSelection(old[at])) {
      old[at].replaceWith(element);
    }
  });
  old.slice(elements.length).forEach((element) => element.remove());
}

// An age changes at every refresh, and the id beside it could never be copied.
function holdsSelection(element) {
  const selection = getSelection();
  return !selection.isCollapsed && element.contains(selection.anchorNode);
}

function signOut(message) {
  token.clear();
  part('sign-in-error').textContent = message;
  navigate();
}

async function refresh() {
  const thisRound = ++round;
  const began = performance.now();
  let elements, failure;
  clearTimeout(timer);
  try {
    elements = present([await current.view.show(current.parameters)]);
  } catch (caught) {
    failure = caught;
  }
  if (thisRound !== round) {
    return;
  }
  if (failure?.status === 401) {
    signOut('The service does not accept that token.');
    return;
  }
  if (failure) {
    update(part('trouble'), [banner('bad', html('strong', {}, failure.message),
      current.isShown && html('p', {}, 'What follows is out of date.'))]);
    if (!current.isShown) {
      part('view').replaceChildren();
    }
  } else {
    part('trouble').replaceChildren();
    update(part('view'), elements);
    part('updated').textContent = `Updated ${new Date().toISOString().slice(11, 19)} UTC`;
    current.isShown = true;
  }
  // Neither a costly search nor a forgotten tab should keep a database busy.
  const pause = Math.max(REFRESH_MS, current.view.controls ? 10 * (performance.now() - began) : 0);
  timer = setTimeout(() => document.hidden || refresh(), pause);
}

function navigate() {
  // A browser does not send the fragment, so the printed link can carry the token.
  if (location.hash.startsWith('#token=')) {
    token.set(location.hash.slice('#token='.length));
    history.replaceState(null, '', '#overview');
  }
  const [name, query] = location.hash.slice(1).split('?');
  const view = VIEWS.get(name) ?? VIEWS.get('overview');
  const isSignedIn = token.get() !== null;

  round++;
  clearTimeout(timer);
  current = {view, parameters: Object.fromEntries(new URLSearchParams(query))};
  for (const id of ['notice', 'trouble', 'controls', 'view', 'updated']) {
    part(id).replaceChildren();
  }
  for (const tab of document.querySelectorAll('nav a')) {
    tab.ariaCurrent = tab.hash === `#${view.tab}` ? 'page' : null;
  }
  part('sign-in').hidden = isSignedIn;
  part('sign-out').hidden = !isSignedIn;
  if (isSignedIn) {
    part('controls').append(...present([view.controls?.(current.parameters)]));
    part('view').append(faint('Loading…'));
    refresh();
  } else {
    part('token').focus();
  }
}

part('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  token.set(part('token').value.trim());
  part('token').value = '';
  navigate();
});
part('sign-out').addEventListener('click', () => signOut(''));
document.addEventListener('acted', ({detail}) => {
  getSelection().removeAllRanges();
  part('notice').replaceChildren(...present([detail && banner(detail.tone, detail.message)]));
  refresh();
});
document.addEventListener('visibilitychange', () => document.hidden || token.get() === null || refresh());
addEventListener('hashchange', navigate);
navigate();

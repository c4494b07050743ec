// Building the page. Strings only ever become text nodes, so nothing from a server can be markup.

const TONES = {
  good: ['ok', 'completed', 'done', 'delivered', 'committed'],
  calm: ['waiting', 'open', 'compensated', 'signalled', 'operator', 'rolled-back'],
  warn: ['running', 'leased', 'pending', 'undecided', 'compensating', 'retrying', 'calling',
         'chunk', 'overdue', 'expired', 'heuristic', 'waived', 'refused', 'unknown', 'unfinished'],
  bad: ['unreachable', 'unusable', 'silent', 'blocked', 'unreadable', 'needs-attention', 'failed',
        'stuck', 'aborted', 'damage'],
};

export function toneOf(state) {
  return Object.keys(TONES).find((tone) => TONES[tone].includes(state)) ?? '';
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) {
      element.addEventListener(name.slice(2), value);
    } else if (value !== false && value != null) {
      element.setAttribute(name, value);
    }
  }
  element.append(...present(children));
  return element;
}

/** Flattens, and drops what a condition has left in place of a child. */
export function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false && child !== '');
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export const badge = (state) => html('span', {class: `badge ${toneOf(state)}`}, state);
export const code = (value) => html('code', {}, value);
export const text = (value) => html('span', {class: 'text'}, value);
export const faint = (...children) => html('p', {class: 'faint'}, children);
export const buttons = (...children) => html('div', {class: 'buttons'}, children);
export const button = (label, onclick) => html('button', {type: 'button', onclick}, label);
export const banner = (tone, ...children) => html('div', {class: `banner ${tone}`}, children);

export function card(title, ...children) {
  return html('section', {class: 'card'}, title && html('h2', {}, title), children);
}

/** Leaves out the parameters that are empty. */
export function queryOf(parameters) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
  return String(query) === '' ? '' : `?${query}`;
}

export function link(view, parameters, ...children) {
  return html('a', {href: `#${view}${queryOf(parameters)}`}, children);
}

export function time(stamp) {
  return stamp && html('time', {datetime: stamp, title: stamp},
                       `${stamp.slice(0, 19).replace('T', ' ')} UTC`);
}

export function duration(seconds) {
  const [unit, size] = [['d', 86400], ['h', 3600], ['min', 60]]
    .find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** `columns` maps each heading to a function that makes its cell from a row. */
export function table(columns, rows) {
  const cells = (row) => Object.values(columns).map((cell) => html('td', {}, cell(row)));
  return html('div', {class: 'scroll'}, html('table', {},
    html('thead', {}, html('tr', {}, Object.keys(columns).map((name) => html('th', {}, name)))),
    html('tbody', {}, rows.map((row) => html('tr', {}, cells(row))))));
}

export function facts(pairs) {
  return html('dl', {class: 'facts'}, Object.entries(pairs).map(([name, value]) =>
    value != null && html('div', {}, html('dt', {}, name), html('dd', {}, value))));
}

export function pager(view, parameters, next) {
  return (parameters.after || next) && html('p', {class: 'row'},
    parameters.after && link(view, {...parameters, after: ''}, 'First page'),
    next && buttons(link(view, {...parameters, after: next}, 'Next page')));
}

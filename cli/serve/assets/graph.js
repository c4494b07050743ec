// A workflow as a drawing, from left to right.
//
// A shape has a width, a height and a `draw(x, y)` that returns its elements with their top left
// corner there. It is entered in the middle of its left side, and left in the middle of its right.
import {svg, toneOf} from './dom.js';

const LETTER = 7.6;
const GAP = 26;
const ROW_GAP = 10;
const PADDING = 22; // of a frame; its caption goes in the top one

function edge(from, to, isDashed = false) {
  const middle = (from.x + to.x) / 2;
  return svg('path', {
    class: isDashed && 'dashed',
    d: `M${from.x} ${from.y}C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`,
  });
}

function leaf(node, state) {
  const name = node.name + (node.conditional ? ' (if)' : '');
  const shown = state ?? (node.kind === 'savepoint' ? 'savepoint' : 'no result');
  const width = Math.max(name.length, shown.length, 8) * LETTER + 22;
  const height = 44;
  const draw = (x, y) => svg('g', {class: `node ${toneOf(state)}`},
    svg('title', {}, `${node.kind} ${node.name}${node.vital ? '' : ', not vital'}`),
    svg('rect', {x, y, width, height, rx: node.kind === 'await' ? height / 2 : 6,
                 class: !node.vital && 'dashed'}),
    svg('text', {x: x + width / 2, y: y + 19}, name),
    svg('text', {x: x + width / 2, y: y + 34, class: 'state'}, shown));
  return {width, height, draw};
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/**
 * Puts each item in the column after all that it follows. A line that has to cross a column gets an
 * empty item there, so that it passes behind no step.
 */
function columnsOf(items) {
  const columns = [];
  const waiting = new Set(items);
  let lines = []; // {source, item}: the item in the last column that carries the source's line
  while (waiting.size > 0) {
    const ready = [...waiting].filter((item) => !item.after.some((earlier) => waiting.has(earlier)));
    const placed = new Map();
    ready.forEach((item) => waiting.delete(item));
    const place = (source, shape, after) =>
      placed.has(source) || placed.set(source, {source, item: {shape, after}});

    for (const {source, item} of lines) {
      const followers = items.filter((other) => other.after.includes(source));
      for (const follower of followers.filter((other) => ready.includes(other))) {
        place(follower, follower.shape,
              lines.filter((line) => follower.after.includes(line.source)).map((line) => line.item));
      }
      if (followers.length === 0 || followers.some((other) => waiting.has(other))) {
        place(source, {width: 0, height: source.shape.height, draw: () => null}, [item]);
      }
    }
    ready.forEach((item) => place(item, item.shape, []));
    lines = [...placed.values()];
    columns.push(lines.map((line) => line.item));
  }
  return columns;
}

/** `given` are {shape, after}, where `after` lists those that it directly follows. */
function network(given, isChoice = false) {
  const columns = columnsOf(given);
  const items = columns.flat();
  const widths = columns.map((column) => Math.max(...column.map(({shape}) => shape.width)));
  const heights = columns.map((column) => sum(column.map(({shape}) => shape.height + ROW_GAP)) - ROW_GAP);
  const margin = columns.some((column) => column.length > 1) ? GAP : 0;
  const width = sum(widths) + GAP * (columns.length - 1) + 2 * margin;
  const height = Math.max(...heights);

  function draw(x, y) {
    const places = new Map();
    let left = x + margin;
    columns.forEach((column, at) => {
      let top = y + (height - heights[at]) / 2;
      for (const item of column) {
        const middle = top + item.shape.height / 2;
        places.set(item, {top, entry: {x: left, y: middle}, side: {x: left + item.shape.width, y: middle},
                          exit: {x: left + widths[at], y: middle}});
        top += item.shape.height + ROW_GAP;
      }
      left += widths[at] + GAP;
    });
    const followed = new Set(items.flatMap((item) => item.after));
    const edges = items.map((item, at) => {
      const {entry, side, exit} = places.get(item);
      const isFallback = isChoice && at > 0;
      const sources = item.after.map((earlier) => places.get(earlier).exit);
      const end = {x: x + width - margin, y: exit.y};
      return [
        (sources.length > 0 ? sources : [{x, y: y + height / 2}]).map((from) => edge(from, entry, isFallback)),
        followed.has(item) ? edge(side, exit)
          : [edge(side, end, isFallback), edge(end, {x: x + width, y: y + height / 2}, isFallback)],
      ];
    });
    return [edges, items.map((item) => item.shape.draw(places.get(item).entry.x, places.get(item).top))];
  }
  return {width, height, draw};
}

function chain(shapes) {
  const items = shapes.map((shape) => ({shape}));
  items.forEach((item, at) => (item.after = at > 0 ? [items[at - 1]] : []));
  return network(items);
}

/** A node's `after` has all that come before it. An edge is drawn only from the nearest. */
function branches(group, shapes) {
  const items = new Map(group.children.map((node, at) => [node.node, {node, shape: shapes[at]}]));
  for (const item of items.values()) {
    const earlier = item.node.after ?? [];
    const implied = new Set(earlier.flatMap((index) => items.get(index).node.after ?? []));
    item.after = earlier.filter((index) => !implied.has(index)).map((index) => items.get(index));
  }
  return network([...items.values()], group.kind === 'alternatives');
}

function framed(group, inner, state) {
  const caption = [group.kind, group.name !== group.kind && group.name, group.conditional && '(if)',
                   !group.vital && '(not vital)', state !== 'waiting' && state !== 'abandoned' && state]
    .filter(Boolean).join(' ');
  const width = Math.max(inner.width, caption.length * LETTER * 0.9) + 16;
  const height = inner.height + 2 * PADDING;
  function draw(x, y) {
    const left = x + (width - inner.width) / 2;
    const middle = y + height / 2;
    return [
      svg('rect', {x, y, width, height, rx: 8, class: group.vital ? 'frame' : 'frame dashed'}),
      svg('text', {x: x + 8, y: y + 15, class: 'caption'}, caption),
      edge({x, y: middle}, {x: left, y: middle}),
      edge({x: left + inner.width, y: middle}, {x: x + width, y: middle}),
      inner.draw(left, y + PADDING),
    ];
  }
  return {width, height, draw};
}

function shapeOf(node, states) {
  if (!node.children) {
    return leaf(node, states.get(node.node));
  }
  const shapes = node.children.map((child) => shapeOf(child, states));
  const isBranched = node.kind === 'parallel' || node.kind === 'alternatives';
  return framed(node, isBranched ? branches(node, shapes) : chain(shapes), states.get(node.node));
}

/** `states` maps nodes' indexes to their states. */
export function drawGraph(root, states) {
  const dot = {width: 10, height: 10, draw: (x, y) => svg('circle', {cx: x + 5, cy: y + 5, r: 5})};
  const whole = chain([dot, ...(root.children ?? []).map((child) => shapeOf(child, states)), dot]);
  return svg('svg', {class: 'graph', width: whole.width + 4, height: whole.height + 4,
                     role: 'img', 'aria-label': `The steps of ${root.name}`}, whole.draw(2, 2));
}

/* global document, DOMParser, window */

// The server makes the whole page. This keeps it fresh, and draws what depends on the layout.

const REFRESH_MS = 2000;
const BAND_PADDING = 7;

/** Each section's markup as the server sent it, by id. */
const received = new Map();

async function refresh() {
  const silence = document.getElementById('silence');
  try {
    const response = await fetch('.', { signal: AbortSignal.timeout(5000) });
    if (!response.ok) throw new Error(response.statusText);
    show(new DOMParser().parseFromString(await response.text(), 'text/html'));
    silence.hidden = true;
  } catch {
    silence.hidden = false;
    document.title = 'No answer – mendfs';
  }
  setTimeout(refresh, REFRESH_MS);
}

function show(page) {
  const { scrollLeft } = document.querySelector('.scroller');
  document.title = page.title;
  for (const section of page.querySelectorAll('section')) {
    if (received.get(section.id) === section.innerHTML) continue;
    received.set(section.id, section.innerHTML);
    document.getElementById(section.id).replaceWith(section);
  }
  for (const time of document.querySelectorAll('time')) {
    const text = new Date(time.dateTime).toLocaleString([], {
      dateStyle: 'medium',
      timeStyle: 'short',
    });
    if (time.textContent !== text) time.textContent = text;
  }
  drawRepairs();
  document.querySelector('.scroller').scrollLeft = scrollLeft;
}

/** A line within one plane is a band behind its disks. Any other is an arc from each helper. */
function drawRepairs() {
  const grid = document.querySelector('.grid');
  for (const old of grid.querySelectorAll('svg')) old.remove();
  const bands = draw(grid, 'svg', { class: 'bands', 'aria-hidden': true });
  const arcs = draw(grid, 'svg', { class: 'arcs', 'aria-hidden': true });
  const origin = grid.getBoundingClientRect();
  const boxOf = (tile) => {
    const { x, y, width, height } = tile.getBoundingClientRect();
    return { x: x - origin.x, y: y - origin.y, width, height };
  };

  for (const target of grid.querySelectorAll('.disk:not([data-from=""])')) {
    const helpers = target.dataset.from
      .split(' ')
      .flatMap((number) => document.getElementById(`disk-${number}`) ?? []);
    const boxes = [target, ...helpers].map(boxOf);
    const share = (axis) => boxes.every((box) => Math.abs(box[axis] - boxes[0][axis]) < 1);
    const inPlane = helpers.every(
      (helper) => helper.closest('.plane') === target.closest('.plane'),
    );
    if (inPlane && (share('x') || share('y'))) drawBand(bands, boxes);
    else for (const box of boxes.slice(1)) drawArc(arcs, box, boxes[0]);
  }
}

function drawBand(layer, boxes) {
  const x = Math.min(...boxes.map((box) => box.x)) - BAND_PADDING;
  const y = Math.min(...boxes.map((box) => box.y)) - BAND_PADDING;
  const width = Math.max(...boxes.map((box) => box.x + box.width)) + BAND_PADDING - x;
  const height = Math.max(...boxes.map((box) => box.y + box.height)) + BAND_PADDING - y;
  draw(layer, 'rect', { x, y, width, height, rx: 15 });
}

function drawArc(layer, ...boxes) {
  const [from, to] = boxes.map(({ x, y, width }) => ({ x: x + width - 8, y: y + 8 }));
  const bendX = (from.x + to.x) / 2 + Math.min(40, Math.abs(from.y - to.y) / 4);
  const bendY = (from.y + to.y) / 2 - Math.min(40, Math.abs(from.x - to.x) / 4);
  draw(layer, 'path', { d: `M${from.x} ${from.y}Q${bendX} ${bendY} ${to.x} ${to.y}` });
  for (const { x, y } of [from, to]) draw(layer, 'circle', { cx: x, cy: y, r: 4 });
}

function draw(parent, name, attributes) {
  const shape = document.createElementNS('http://www.w3.org/2000/svg', name);
  for (const [key, value] of Object.entries(attributes)) shape.setAttribute(key, value);
  return parent.appendChild(shape);
}

window.addEventListener('resize', drawRepairs);
show(document.cloneNode(true));
setTimeout(refresh, REFRESH_MS);

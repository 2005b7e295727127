import t from 'tap';
import { launchBrowser, sampleStatus, serveStatus } from '../support/monitoring.js';

const browser = await launchBrowser();
const options = { skip: !browser && 'needs chromium' };
t.teardown(() => browser?.close());

async function visit(t, status, width = 1000) {
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  t.teardown(() => page.close());
  const served = await serveStatus(t, status);
  const problems = [];
  page.on('console', (message) => problems.push(message.text()));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('request', (sent) => sent.url().startsWith(served.url) || problems.push(sent.url()));
  await page.goto(served.url);
  return { ...served, page, problems };
}

const boxes = (page, selector) =>
  page.$$eval(selector, (all) => all.map((element) => element.getBoundingClientRect().toJSON()));
const overflows = (page) => page.$eval('html', (root) => root.scrollWidth > root.clientWidth);
const rebuilding = (lines) => [{ activity: 'rebuilding', doneBytes: 1, totalBytes: 4, lines }];

t.test('the page follows a pool from health to a rebuild, then to silence', options, async (t) => {
  const status = sampleStatus();
  const { page, monitoring, problems } = await visit(t, () => status);
  t.equal(await page.textContent('h1'), 'Healthy');
  t.strictSame(await page.locator('.disk .state').allTextContents(), Array(9).fill('online'));
  t.match(await page.innerText('#margin'), '3 more disks');
  t.match(await page.innerText('#space'), '300.0 GiB free of 400.0 GiB');

  status.state = 'degraded';
  status.disks[2].state = 'offline';
  status.work = rebuilding([{ disk: 0, from: [3, 6] }]);
  monitoring.notify({ type: 'disk-lost', level: 'error', message: 'Bay 2 is gone.' });
  for (let segment = 0; segment < 100; segment++) {
    monitoring.notify({ type: 'segment-repaired', level: 'info', message: 'Repaired.', segment });
  }
  await page.waitForSelector('h1:text("Degraded")');
  const states = await page.locator('.disk .state').allTextContents();
  t.strictSame(states.slice(0, 3), ['rebuilding', 'online', 'offline']);
  const colours = await page.$$eval('.disk', (all) =>
    all.map((disk) => globalThis.getComputedStyle(disk).backgroundColor),
  );
  t.equal(new Set(colours).size, 3);
  t.match(await page.innerText('#work'), /25%.*bay0 = bay3 ⊕ bay6/s);
  t.match(await page.innerText('#events'), /and 99 more.*Bay 2 is gone/s);

  const [band, ...tiles] = [...(await boxes(page, '.bands rect')), ...(await boxes(page, '.disk'))];
  const inBand = ({ left, right, top, bottom }) =>
    left > band.left && right < band.right && top > band.top && bottom < band.bottom;
  t.strictSame(
    [...tiles.keys()].filter((number) => inBand(tiles[number])),
    [0, 3, 6],
  );
  t.strictSame(problems, [], 'no error, no refused load, nothing from elsewhere');

  await monitoring.close();
  await t.resolves(page.waitForSelector('#silence:visible'));
});

t.test("any shape fits a phone's width, with each disk in its place", options, async (t) => {
  let status = sampleStatus();
  const { page, problems } = await visit(t, () => status, 360);
  for (const [shape, rows, columns] of [
    ['3x4', 3, 4],
    ['2x12', 2, 12],
    ['3x3x3', 9, 3],
    ['2x2x2x2', 8, 2],
    ['5'],
  ]) {
    status = sampleStatus(shape, 2);
    status.disks.reverse();
    status.work = rebuilding([{ disk: status.code.n, from: [0, 1] }]);
    await page.reload();
    const tiles = await boxes(page, '.plane:not(.outside) .disk');
    const distinct = (side) => new Set(tiles.map((tile) => tile[side])).size;
    if (shape.includes('x')) {
      t.strictSame([distinct('top'), distinct('left')], [rows, columns], shape);
    }
    t.strictSame(
      await page.locator('.plane:not(.outside) .disk b').allTextContents(),
      Array.from({ length: status.code.n }, (_, number) => `bay${number}`),
    );
    t.equal(await page.locator('.outside .disk').count(), 2);
    t.equal(await page.locator('.arcs path').count(), 2);
    t.notOk(await overflows(page));
  }
  t.strictSame(problems, []);
});

t.test('hostile names are text', options, async (t) => {
  const hostile = `"><img src=x onerror=alert(1)>'&amp;${'w'.repeat(200)}`;
  const status = sampleStatus();
  Object.assign(status.disks[0], { path: `/mnt/${hostile}/pool`, group: hostile });
  status.disks[1].path = '/mnt/a\u202eb\n/pool';
  status.margin.fatalDisks = [status.disks[0].path];
  status.writeProblem = hostile;
  status.work = rebuilding([{ disk: 0, from: [1, 2] }]);
  const { page, monitoring, problems } = await visit(t, () => status, 360);
  monitoring.notify({ type: 'disk-lost', level: 'error', message: hostile });
  await page.reload();
  for (const part of ['#summary', '#disk-0', '#work', '#margin', '#events', '#details']) {
    t.match(await page.textContent(part), hostile, part);
  }
  t.equal(await page.getAttribute('#disk-0', 'title'), status.disks[0].path);
  t.equal(await page.textContent('#disk-1 b'), String.raw`a\u202eb\u000a`);
  t.equal(await page.locator('img').count(), 0);
  t.notOk(await overflows(page));
  t.strictSame(problems, []);
});

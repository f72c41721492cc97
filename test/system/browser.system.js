// The report and the library's core in headless Chromium, whose WebGPU is SwiftShader.
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { bounds, reportInstance, reportRuns } from 'wgverify';
import { openChromium, visit } from '../support/chromium.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { denseInstance, ENDLESS, KNOWN } from '../support/small-instances.js';

t.setTimeout(240_000);

const BUILT = new URL('../../dist/browser/', import.meta.url);
const HOSTILE = '<script>alert(1)</script>';
const browser = await openChromium(t);
const test = (title, body) => browser && t.test(title, body);

async function show(t, { html }) {
  const path = join(t.testdir(), 'report.html');
  writeFileSync(path, html);
  return visit(browser, pathToFileURL(path).href);
}

test("a run's report sorts, filters and plots, and shows names as text", async (t) => {
  const runs = [
    `c,${HOSTILE},p1,0,unsat,10\nc,b,p2,0,sat,9\nc,"<img src=x onerror=alert(2)>",p10,0,timeout,60\n`,
    'c,b,p2,0,sat,0\n',
  ];
  const { page, troubles } = await show(
    t,
    await reportRuns(
      runs.map((text) => Buffer.from(text)),
      { title: HOSTILE },
    ),
  );
  const column = (at) => page.locator(`#instances tbody tr:visible td:nth-child(${at})`).allInnerTexts();
  const sortBy = (at) =>
    page
      .locator('#instances th')
      .nth(at - 1)
      .click();
  t.equal(await page.innerText('h1'), HOSTILE);
  t.equal((await column(2))[0], HOSTILE);
  await sortBy(5);
  t.strictSame(await column(5), ['9.00', '10.00', '60.00']);
  await sortBy(3);
  await sortBy(3);
  t.strictSame(await column(3), ['p10', 'p2', 'p1']);
  await page.fill('#filter', 'sat');
  t.strictSame(await column(3), ['p2']);
  const dots = page.locator('#plots svg').first().locator('circle');
  t.equal(await dots.count(), 3, 'the cactus plot has a dot for each solved instance');
  await dots.nth(1).hover({ force: true });
  await page.locator('[aria-label=tip]', { hasText: HOSTILE }).waitFor();
  t.strictSame(troubles, []);
});

test("an image's counterexample is drawn beside the centre", async (t) => {
  // The output is the first pixel's red, which only the counterexample has near 1.
  const weights = Array.from({ length: 75 }, (_, index) => Number(index === 0));
  const network = buildExpression(
    [1, 3, 5, 5],
    apply('Gemm', [apply('Flatten', [X]), floats(weights, [75, 1]), floats([0])]),
  );
  const sides = weights.map(
    (_, at) => `(declare-const X_${at} Real) (assert (>= X_${at} 0)) (assert (<= X_${at} ${at ? 0 : 1}))`,
  );
  const property = Buffer.from(`${sides.join('\n')} (declare-const Y_0 Real) (assert (>= Y_0 0.999))`);
  const { page, troubles } = await show(t, await reportInstance(network, property, { threads: 1 }));
  const corners = await page.$$eval('canvas', (all) =>
    all.map((canvas) => canvas.getContext('2d').getImageData(0, 0, 2, 1).data.join()),
  );
  t.strictSame(corners, ['128,0,0,255,0,0,0,255', '255,0,0,255,0,0,0,255', '255,128,128,255,128,128,128,255']);
  t.strictSame(troubles, []);
});

test('the page verifies what is dropped on it, shows the search, and stops', async (t) => {
  const { page, troubles } = await visit(browser, new URL('index.html', BUILT).href);
  const drop = (files) =>
    page.evaluate(
      (entries) => {
        const dataTransfer = new globalThis.DataTransfer();
        for (const [name, bytes] of entries) dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
        globalThis.document.dispatchEvent(new globalThis.DragEvent('drop', { dataTransfer }));
      },
      Object.entries(files).map(([name, bytes]) => [name, [...bytes]]),
    );
  await drop({ 'p.vnnlib.gz': gzipSync(KNOWN.sat.property), [HOSTILE]: KNOWN.sat.network });
  await page.waitForSelector('.badge.sat');
  t.equal(await page.innerText('#network'), HOSTILE);
  t.match(await page.innerText('#output'), /Counterexample beside.*Neuron states/s);

  await page.setInputFiles('#picker', { name: 'hard.vnnlib', mimeType: 'text/plain', buffer: ENDLESS.property });
  t.match(await page.innerText('.alert'), /declares 30 inputs but the network has 4/);

  const { network, property } = denseInstance([8, 24, 24, 24], 40);
  await drop({ 'n.onnx': network, 'p.vnnlib': property });
  await page.locator('section', { hasText: 'Bound over time' }).waitFor();
  t.equal(await page.innerText('.badge'), 'searching');
  await page.click('#stop');
  await page.locator('.badge', { hasText: 'stopped' }).waitFor();
  t.strictSame(troubles, []);
});

test('wgverify/browser runs on navigator.gpu', async (t) => {
  const [, example] = /```html\n(.*?)```/s.exec(readFileSync(new URL('../../docs/browser.md', BUILT), 'utf8'));
  const files = new Map(
    [BUILT, new URL('../../models/', BUILT)].flatMap((folder) =>
      readdirSync(folder).map((name) => [`/${name}`, new URL(name, folder)]),
    ),
  );
  const server = createServer(({ url }, response) => {
    response.setHeader('Content-Type', url.endsWith('.js') ? 'text/javascript' : 'text/html');
    response.end(files.has(url) ? readFileSync(files.get(url)) : `<!doctype html>${example}`);
  }).listen(0, '127.0.0.1');
  t.teardown(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const { page, troubles } = await visit(browser, `http://127.0.0.1:${server.address().port}/`);
  t.equal(
    (await page.waitForEvent('console', (message) => message.type() === 'log')).text(),
    'sat',
    "the docs' example",
  );
  const call = (name, { network, property }, options) =>
    page.evaluate(
      async ([name, sources, options]) => {
        const given = sources.map((source) => (typeof source === 'string' ? source : Uint8Array.from(source)));
        const library = await import('/wgverify.js');
        const result = await library[name](...given, options).catch((error) => ({ error: `${error}` }));
        return JSON.parse(JSON.stringify(result, (_, value) => (ArrayBuffer.isView(value) ? [...value] : value)));
      },
      [name, [network, property].map((source) => (typeof source === 'string' ? source : [...source])), options],
    );
  const small = denseInstance([3, 6, 6], 0.75);
  for (const options of [
    { branching: 'input' },
    { branching: 'gnn', bounding: 'gnn' },
    { branching: 'fsb', bounding: 'lp' },
  ]) {
    const result = await call('verify', KNOWN.unsat, { ...options, attack: false });
    t.has(result, { verdict: 'unsat', device: 'gpu', branching: options.branching });
  }
  const [there, here] = [await call('bounds', small), await bounds(small.network, small.property, { threads: 1 })];
  t.ok(Math.abs(there.upper[0] - here.upper[0]) < 1e-4, 'its bounds are those of the CPU executor');
  t.match(await call('verify', { ...small, network: 'net.onnx' }), { error: /^InputError: .*a browser has no files/ });
  await page.evaluate(() => Object.defineProperty(navigator, 'gpu', { value: undefined }));
  t.match(await call('verify', small), { error: /^DeviceError: this browser has no WebGPU/ });
  t.strictSame(troubles, []);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { CpuDevice } from '../../../dist/runtime/cpu/cpu-device.js';
import { openDevice } from '../../../dist/src/device/open.js';
import { variantInUse } from '../../../dist/src/device/kernels/choice.js';
import { fastestShipped } from '../../../dist/src/api/kernels.js';
import { adoptCachedVariant, saveChoice } from '../../../dist/src/device/tuning/cache.js';
import { verify } from '../../../dist/src/api/verify.js';
import { openExecutor } from '../../support/devices.js';
import { KNOWN } from '../../support/small-instances.js';

const [PORTABLE, UNROLLED] = ['linear/apply', 'linear/apply-unrolled'];
const { info } = new CpuDevice({ threads: 1 });

function cacheWith(t, adapter, variant) {
  process.env.WGVERIFY_CACHE = t.testdir();
  const file = join(process.env.WGVERIFY_CACHE, 'kernels.json');
  saveChoice(file, adapter, variant);
  return file;
}

async function inUse() {
  const device = await openDevice('cpu', 1);
  device.destroy();
  return variantInUse(device);
}

t.test('a saved choice is used, and outlasts the tuning of another adapter', async (t) => {
  saveChoice(cacheWith(t, info, UNROLLED), { ...info, name: 'another' }, PORTABLE);
  t.equal(await inUse(), UNROLLED);
});

t.test('a damaged, stale or foreign cache is ignored', async (t) => {
  const file = cacheWith(t, info, UNROLLED);
  const good = readFileSync(file, 'utf8');
  const texts = {
    cut: good.slice(0, -9),
    null: 'null',
    'no adapters': '{"version":1,"adapters":null}',
    version: good.replace('"version": 1', '"version": 2'),
    stale: good.replace('"sources": "', '"sources": "0'),
    foreign: good.replace('WebAssembly', 'Other'),
    'not a variant': good.replace(UNROLLED, 'linear/apply-interval'),
    'for GPUs': good.replace(UNROLLED, 'linear/apply-staged'),
  };
  for (const [fault, text] of Object.entries(texts)) {
    writeFileSync(file, text);
    t.equal(await inUse(), PORTABLE, fault);
  }
});

t.test('a choice that computes wrongly is dropped', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  const run = device.run.bind(device);
  device.run = (_, groups, reads) => run([], groups, reads);
  await adoptCachedVariant(device, cacheWith(t, info, UNROLLED));
  t.equal(variantInUse(device), PORTABLE);
});

t.test('verify runs the chosen variant, and only that', async (t) => {
  const dawn = await openExecutor(t, 'dawn');
  const [adapter, variant] = dawn ? [dawn.info, 'linear/apply-staged@32'] : [info, UNROLLED];
  cacheWith(t, adapter, variant);
  const { network, property } = KNOWN.sat;
  const { verdict, profile } = await verify(network, property, { device: adapter.executor, threads: 1, profile: true });
  t.equal(verdict, 'sat');
  const names = profile.kernels.map(({ name }) => name);
  t.strictSame([names.includes(variant), names.includes(PORTABLE)], [true, false]);
});

t.test('tuning picks among correct shipped variants, and the first wins a near tie', async (t) => {
  const report = (name, gflops, rest) => ({ name, shipped: true, rates: [{ gflops }], ...rest });
  const barred = [report('own', 99, { shipped: false }), report('wrong', 99, { problem: 'wrong' })];
  t.equal(fastestShipped([report('first', 10), report('second', 10.2), ...barred]), 'first');
  t.equal(fastestShipped([report('first', 10), report('second', 12), ...barred]), 'second');
  t.equal(fastestShipped(barred), undefined);
});

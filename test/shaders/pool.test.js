import t from 'tap';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { ADAPTIVE } from '../../dist/src/bounds/lanes.js';
import { LANES } from '../../dist/src/device/layout/buffers.js';
import { decodeSlope } from '../../dist/src/proof/certificate.js';
import { SubdomainPool } from '../../dist/src/search/pool/subdomain-pool.js';
import { Transfer } from '../../dist/src/search/pool/transfer.js';
import { extended, pathOf, splitsOf } from '../../dist/src/search/tree/path.js';
import { assertNear, Rig, testFolder } from '../support/kernel-rig.js';
import { NETWORKS } from '../support/layered-networks.js';
import { sequence } from '../support/twins.js';

const { dense, narrow, tanh } = NETWORKS;
const JOBS = LANES + 3;

/** A pool, and lanes to move its records through. */
function settingOf(device, network, kind, mostBytes) {
  const rig = new Rig(device, network, { optimised: true, layout: kind.ownBounds ? 'own' : 'shared' });
  const [lower, upper] = [-9, 9].map((limit) => new Float32Array(network.neurons).fill(limit));
  const pool = new SubdomainPool(new Scheduler(device), { network, lower, upper }, kind, mostBytes);
  return { rig, pool, kind, transfer: new Transfer(rig.lanes, pool) };
}

function randomJob({ rig: { network, random }, kind }) {
  const isNonlinear = network.nonlinearMask();
  const splits = sequence(network.units)
    .filter(() => random.next() < 0.2)
    .map((unit) => (isNonlinear[unit] ? 1 : random.pick([1, -1])) * (unit + 1));
  const rows = sequence(network.layers[network.last].size).filter((row) => row === 0 || random.next() < 0.5);
  const duals = {
    weights: [...random.floats(rows.length, 0, 1)],
    multipliers: [...random.floats(splits.length, 0, 3)],
    slopes: Uint8Array.from(sequence(kind.planet ? 0 : network.units), () => random.pick([0, 1, 77, 254, 255])),
    coefficients: kind.planet ? random.floats(network.units) : undefined,
  };
  const limits = random.floats(2 * network.neurons, 1, 2).map((size, at) => (at % 2 ? size : -size));
  const saved = { duals, neuronBounds: kind.ownBounds ? limits : undefined };
  return { disjunct: { rows }, path: pathOf(splits), cuts: [], saved, bound: -0.5 };
}

/** What a lane should hold for a job, given the duals and bounds of its record. */
function laneFor({ rig: { network, weights }, kind }, { disjunct, path, cuts }, { duals: saved, neuronBounds }) {
  const duals = sequence(weights.dualCount).map((at) => {
    const slope = at < saved.slopes.length ? decodeSlope(saved.slopes[at]) : -1;
    return saved.coefficients?.[at] ?? (slope < 0 ? ADAPTIVE : slope);
  });
  const phases = duals.map(() => 0);
  const limits = neuronBounds ? [...neuronBounds] : [];
  const narrowTo = (at, value) => (limits[at] = (at % 2 ? Math.min : Math.max)(limits[at], value));
  disjunct.rows.forEach(
    (row, at) => ([phases[network.units + row], duals[network.units + row]] = [1, saved.weights[at]]),
  );
  splitsOf(path).forEach((split, at) => {
    const unit = Math.abs(split) - 1;
    const isNonlinear = network.nonlinearMask()[unit];
    phases[unit] = Math.sign(split);
    if (isNonlinear || !kind.planet) duals[unit + isNonlinear * weights.betaOffset] = saved.multipliers[at] ?? 0;
    if (neuronBounds && !isNonlinear) narrowTo(2 * network.unitNeurons()[unit] + Number(split < 0), 0);
  });
  for (const { limit, value } of cuts) narrowTo(limit, value);
  return { duals, phases, limits };
}

/** Unpacks the jobs and packs them again. Returns what the lanes held, and the new records. */
async function roundTrip({ rig, pool, kind, transfer }, jobs) {
  const loaded = await pool.inTurn(() => transfer.load(jobs, true, []));
  const [tags] = await rig.device.run([...loaded.unpack, ...loaded.pack], rig.groups, [loaded.tags]);
  loaded.confirm(tags);
  const [duals, phases] = [await rig.get(rig.buffers.duals), await rig.get(rig.buffers.phases)];
  const ranges = kind.ownBounds ? await rig.records('intermediate', 3) : [];
  const limitsOf = (lane) => ranges[lane]?.flatMap(([lower, upper]) => [lower, upper]) ?? [];
  const lanes = jobs.map((_, lane) => ({ duals: duals[lane], phases: phases[lane], limits: limitsOf(lane) }));
  return { lanes, records: loaded.records };
}

/** One more split where a unit is left, and for subdomains with their own bounds two cuts. */
function childOf({ rig: { network }, kind }, job, saved, lane) {
  const taken = new Set(splitsOf(job.path).map(Math.abs));
  const unit = sequence(network.units).findLast((own) => !taken.has(own + 1));
  const sign = lane % 2 && !network.nonlinearMask()[unit] ? -1 : 1;
  const cuts = kind.ownBounds ? [0.5, 0.75].map((size) => ({ limit: lane % 2, value: lane % 2 ? size : -size })) : [];
  return { ...job, path: unit === undefined ? job.path : extended(job.path, sign * (unit + 1)), cuts, saved };
}

const flat = (lanes) => lanes.map(({ duals, phases, limits }) => [duals, phases, limits]);

testFolder(t, 'pool', {
  async 'subdomains go from the host to lanes and records, and on to their children'(t, device) {
    for (const [network, planet, ownBounds] of [
      [dense, false, false],
      [narrow, false, true],
      [dense, true, false],
      [tanh, false, true],
      [tanh, true, true],
    ]) {
      const setting = settingOf(device, network, { planet, ownBounds });
      const label = `${network.units} units, ${JSON.stringify(setting.kind)}`;
      const jobs = sequence(JOBS).map(() => randomJob(setting));
      const wanted = jobs.map((job) => laneFor(setting, job, job.saved));
      const { lanes, records } = await roundTrip(setting, jobs);
      assertNear(t, flat(lanes), flat(wanted), label, 1e-6);

      const children = jobs.map((job, lane) => childOf(setting, job, records[lane], lane)).reverse();
      const second = await roundTrip(setting, children);
      const parents = jobs.toReversed();
      const ofChildren = children.map((child, lane) => laneFor(setting, child, parents[lane].saved));
      assertNear(t, flat(second.lanes), flat(ofChildren), 'children', 1e-6);

      await setting.pool.fetch(second.records);
      const fetched = children.map((child, lane) => laneFor(setting, { ...child, cuts: [] }, second.records[lane]));
      assertNear(t, flat(fetched), flat(ofChildren), 'fetched', 1e-6);
      setting.pool.dispose();
    }
  },

  async 'records outlast growth, longer paths and spills'(t, device) {
    for (const mostBytes of [Infinity, 30_000]) {
      const setting = settingOf(device, dense, { planet: false, ownBounds: false }, mostBytes);
      const { pool } = setting;
      const jobs = sequence(JOBS).map(() => randomJob(setting));
      const { records } = await roundTrip(setting, jobs);
      const first = pool.buffer;
      await pool.inTurn(() => pool.makeRoom(() => (mostBytes < Infinity ? 20 : 5000), 200));
      t.not(pool.buffer, first);
      t.equal(pool.isResident(records[0]), mostBytes === Infinity);
      const children = jobs.map((job, lane) => childOf(setting, job, records[lane], lane));
      const wanted = children.map((child, lane) => laneFor(setting, child, jobs[lane].saved));
      assertNear(t, flat((await roundTrip(setting, children)).lanes), flat(wanted), `${mostBytes} bytes`, 1e-6);
      pool.dispose();
    }
  },

  async 'a lane that starts from another record is noticed'(t, device) {
    const setting = settingOf(device, narrow, { planet: false, ownBounds: false });
    const jobs = sequence(JOBS).map(() => randomJob(setting));
    const unwritten = (await setting.pool.inTurn(() => setting.transfer.load(jobs, true, []))).records;
    const children = jobs.map((job, lane) => ({ ...job, saved: unwritten[lane] }));
    await t.rejects(roundTrip(setting, children), { fault: 'faulty' });
    await setting.pool.fetch(unwritten);
    t.throws(() => unwritten[0].duals, { fault: 'faulty' });
    setting.pool.dispose();
  },
});

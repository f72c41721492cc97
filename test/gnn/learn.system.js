import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { learn, learnShortlist, verify } from 'wgverify';
import { loadModel } from '../../dist/src/gnn/weights-file.js';
import { workingFolder } from '../support/command-line.js';
import { apply, buildExpression, X } from '../support/onnx-models.js';
import { denseInstance, KNOWN } from '../support/small-instances.js';

const { network, property } = KNOWN.unsat;
const reaching = (least) => Buffer.from(String(property).replace('2.08', least));
const PROPERTIES = ['2.08', '2.2', '2.4'].map(reaching);
const usual = { device: 'cpu', threads: 1, width: 3, samples: 12 };
const SETTINGS = {
  branching: { ...usual, epochs: 4, learningRate: 0.02 },
  bounding: { ...usual, epochs: 2, aggregations: 2, steps: 3 },
  shortlist: { ...usual, epochs: 2, samples: 100, learningRate: 0.02 },
};

/** Writes a list of the properties, and of one of another network. */
function writeList(folder) {
  const other = denseInstance([5, 10, 10], 2);
  const instances = [other, ...PROPERTIES.map((property) => ({ network, property }))];
  const rows = instances.map((instance, at) => {
    const names = [at === 0 ? 'other.onnx' : 'net.onnx', `${at}.vnnlib`];
    [instance.network, instance.property].forEach((bytes, column) =>
      writeFileSync(`${folder}/${names[column]}`, bytes),
    );
    return `${names.join()},10\n`;
  });
  writeFileSync(`${folder}/instances.csv`, rows.join(''));
  return `${folder}/instances.csv`;
}

for (const [role, settings] of Object.entries(SETTINGS)) {
  t.test(`a ${role} GNN learns, and a run that is stopped again and again ends in the same file`, async (t) => {
    const folder = t.testdir();
    const train = (options) =>
      role === 'shortlist' ? learnShortlist([writeList(folder)], options) : learn(role, network, PROPERTIES, options);
    const whole = await train({ ...settings, out: `${folder}/whole` });
    t.equal(whole.epochs.length, 4);
    t.ok(whole.trainingSamples > whole.validationSamples && whole.validationSamples > 0);
    const [first, second] = whole.epochs;
    t.ok(
      second.training.loss < first.training.loss && second.validation.loss < first.validation.loss,
      'the loss falls',
    );

    let [result, stops] = [undefined, 0];
    for (let patience = 2; !result; patience += 7) {
      const controller = new AbortController();
      let calls = 0;
      const onProgress = () => ++calls === patience && controller.abort(new Error('stop'));
      const options = { ...settings, out: `${folder}/resumed`, checkpoint: `${folder}/kept`, onProgress };
      result = await train({ ...options, signal: controller.signal }).catch((error) => {
        if (error.message !== 'stop') throw error;
        stops++;
      });
    }
    t.ok(stops > 1 && result.resumedEpochs > 0, `${stops} stops`);
    t.same(result.epochs, whole.epochs);
    t.same(readFileSync(`${folder}/resumed`), readFileSync(`${folder}/whole`));
  });
}

/** A folder of fixtures, and the settings that made them, on a copy of their checkpoint. */
function storedRun(t, version) {
  const fixtures = fileURLToPath(new URL(`fixtures/${version}`, import.meta.url));
  const folder = t.testdir();
  const checkpoint = `${folder}/checkpoint`;
  cpSync(`${fixtures}/checkpoint`, checkpoint, { recursive: true });
  return { fixtures, settings: { ...usual, width: 2, samples: 2, epochs: 1, out: `${folder}/out`, checkpoint } };
}

t.test('what version 1 stored opens', async (t) => {
  const { fixtures, settings } = storedRun(t, 'v1');
  const files = [`${fixtures}/network.onnx`, `${fixtures}/property.vnnlib`];
  for (const role of ['branching', 'bounding']) {
    const { resumedEpochs, epochs } = await learn(role, files[0], [files[1]], settings);
    t.equal(resumedEpochs, epochs.length, 'training had ended');
    t.same(await loadModel(settings.out), await loadModel(`${fixtures}/${role}.safetensors`));

    const before = readdirSync(settings.checkpoint).length;
    const again = await learn(role, files[0], [files[1]], {
      ...settings,
      epochs: 2,
      ...(role === 'bounding' && { aggregations: 1 }),
    });
    t.same(
      [again.trainingSamples, readdirSync(settings.checkpoint).length],
      [2, before + 1],
      'its samples serve another run',
    );
    const { verdict, gnn } = await verify(...files, {
      device: 'cpu',
      threads: 1,
      gnn: `${fixtures}/${role}.safetensors`,
    });
    t.same([verdict, gnn.splits > 0, gnn.bounds > 0], ['unsat', role === 'branching', role === 'bounding']);
  }
});

t.test('what the shortlist GNN stored opens', async (t) => {
  const { fixtures, settings } = storedRun(t, 'v2');
  const { resumedEpochs, trainingSamples } = await learnShortlist([`${fixtures}/instances.csv`], settings);
  t.same([resumedEpochs, trainingSamples], [2, 4]);
  t.same(readdirSync(settings.checkpoint), readdirSync(`${fixtures}/checkpoint`), 'nothing is gathered again');
  t.same(await loadModel(settings.out), await loadModel(`${fixtures}/shortlist.safetensors`));
});

t.test('the command trains a shortlist GNN on a list, and verify takes it', async (t) => {
  const { wgverify } = workingFolder(t, {
    'list.csv': 'net.onnx,unsat.vnnlib\n',
    'absent.csv': 'net.onnx,unsat.vnnlib\nnet.onnx,absent.vnnlib\n',
    'pair.csv': `"[('f', 'net.onnx'), ('g', 'net.onnx')]",unsat.vnnlib\n`,
  });
  const learnt = await wgverify('learn shortlist list.csv --samples 4 --epochs 1 --threads 1 --out mine.st');
  t.match(learnt, { status: 0, stdout: /^wrote 577 parameters to mine.st\n[^]*1 properties, 8 samples/ });
  const { verdict, gnn } = JSON.parse(
    (await wgverify('verify net.onnx unsat.vnnlib --gnn mine.st --json --threads 1')).stdout,
  );
  t.same([verdict, gnn.splits > 0, gnn.challenged], ['unsat', true, 0]);
  const refusals = {
    'shortlist list.csv --out net.onnx': /names the same file/,
    'shortlist net.onnx unsat.vnnlib --out x.st': /net.onnx: give lists of instances/,
    'shortlist absent.csv --out x.st': /absent.vnnlib: no such file/,
    'shortlist pair.csv --out x.st': /pair.csv.*row 1.*one network/,
    'branching net.onnx unsat.vnnlib --from mine.st --out x.st':
      /mine.st: this is a shortlist GNN, not one for branching/,
  };
  for (const [line, stderr] of Object.entries(refusals))
    t.match(await wgverify(`learn ${line}`), { status: 2, stderr });
});

t.test('the command trains both on a folder, and verify takes them', async (t) => {
  const { wgverify } = workingFolder(t, {
    specs: { 'a.vnnlib': PROPERTIES[1], 'b.vnnlib': PROPERTIES[2], 'notes.txt': '' },
  });
  const common = 'net.onnx specs --samples 4 --epochs 1 --threads 1';
  const bounding = await wgverify(`learn bounding ${common} --aggregations 1 --out bound.st`);
  t.match(bounding, {
    status: 0,
    stdout: /^wrote \d+ parameters to bound.st\n/,
    stderr: /^epoch 1.1 +training: .* validation: loss/,
  });
  const branching = await wgverify(`learn branching ${common} --gnn bound.st --out branch.st --json`);
  t.has(JSON.parse(branching.stdout), { properties: 2, resumedEpochs: 0 });
  const { stdout } = await wgverify('verify net.onnx unsat.vnnlib --gnn bound.st --gnn branch.st --json --threads 1');
  const { verdict, gnn } = JSON.parse(stdout);
  t.same([verdict, gnn.splits > 0, gnn.bounds > 0], ['unsat', true, true]);
  t.match(await wgverify(`learn branching ${common} --out specs/a.vnnlib`), {
    status: 2,
    stderr: /names the same file/,
  });
});

t.test('bad input is refused before anything is written', async (t) => {
  const folder = t.testdir({ empty: {} });
  const options = { ...usual, out: `${folder}/out` };
  const nonlinear = buildExpression([1, 4], apply('ReduceSum', [apply('Tanh', [X])]));
  const cases = [
    [['ranking', network, [property], options], /for branching or bounding/],
    [['branching', network, [], options], /one or more properties/],
    [['branching', network, [property], {}], /out must be a path/],
    [['branching', network, [`${folder}/empty`], options], /empty: this folder has no .vnnlib files/],
    [['branching', network, [property], { ...options, steps: 5 }], /steps must be left out for a branching GNN/],
    [['bounding', network, [property], { ...options, out: `${folder}/absent/out` }], /absent.out: cannot write/],
    [['bounding', nonlinear, [property], options], /piecewise-linear networks only, and this one has tanh/],
    [['branching', network, [reaching('100')], options], /nothing to learn from/],
  ];
  for (const [given, message] of cases) await t.rejects(learn(...given), { name: 'InputError', message });
  t.same(readdirSync(folder), ['empty']);
});

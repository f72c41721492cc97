import t from 'tap';
import { openDevice } from '../../../dist/src/device/open.js';
import { judgeAroundMinimum, SPLIT_FAMILIES, splitNetwork } from '../../support/split-networks.js';

const NOISES = [0, 2 ** -22, 2 ** -20];
const SEARCHES = [{}, { branching: 'input' }, { branching: 'fsb' }, { hooks: { largeWork: 0 } }];

t.setTimeout(600_000);
const device = await openDevice('cpu', 1);
t.teardown(() => device.destroy());

for (const family of SPLIT_FAMILIES) {
  await t.test(`${family}: verdicts on either side of the exact minimum, with their proofs`, async (t) => {
    for (let seed = 0; seed < 8; seed++) {
      const network = splitNetwork(100 + seed, family, NOISES[seed % NOISES.length]);
      const outcomes = await judgeAroundMinimum(device, network, SEARCHES[seed % SEARCHES.length]);
      t.same(outcomes, ['right', 'right'], `seed ${seed}`);
    }
  });
}

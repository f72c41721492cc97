import t from 'tap';
import { NodeTable } from '../../dist/src/search/tree/node-table.js';
import { seededRandom } from '../support/random.js';

t.test('the table of nodes agrees with a Map', async (t) => {
  const [random, table, model] = [seededRandom(1), new NodeTable(), new Map()];
  let disagreements = 0;
  for (let node = 1; node < 3000; node++) {
    table.add(node, -node);
    model.set(node, -node);
    for (const other of [node - random.integer(0, 9), random.integer(0, node + 300)]) {
      if (table.get(other) !== model.get(other)) disagreements++;
      table.delete(other);
      model.delete(other);
    }
  }
  t.same([disagreements, table.size, table.values().sort((a, b) => b - a)], [0, model.size, [...model.values()]]);
  for (const node of model.keys()) table.delete(node);
  t.same([table.size, table.values()], [0, []]);
});

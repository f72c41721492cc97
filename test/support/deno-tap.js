// As much of tap as the kernels' tests use, for Deno, where tap does not load. The first failure ends the process.
import assert from 'node:assert';

let assertions = 0;

const counted =
  (check) =>
  (...args) => {
    assertions++;
    return check(...args);
  };

function newTest() {
  const teardowns = [];
  let subtests = Promise.resolve();
  const test = (title, body) =>
    (subtests = subtests.then(async () => {
      const [own, finish] = newTest();
      try {
        await body(own);
        await finish();
      } catch (error) {
        console.error(`not ok: ${title}\n`, error);
        process.exit(1);
      }
    }));
  const finish = async () => {
    await subtests;
    for (const teardown of teardowns.reverse()) await teardown();
  };
  const t = {
    test,
    teardown: (action) => teardowns.push(action),
    setTimeout: () => undefined,
    ok: counted(assert.ok),
    notOk: counted((value, message) => assert.ok(!value, message)),
    equal: counted((found, wanted, message) => assert.ok(found === wanted, `${message}: ${found} is not ${wanted}`)),
    not: counted(assert.notStrictEqual),
    same: counted((found, wanted) => assert.deepEqual(found, wanted)),
    strictSame: counted((found, wanted) => assert.deepStrictEqual(found, wanted)),
    has: counted((found, wanted) => assert.deepEqual({ ...found, ...wanted }, found)),
    throws: counted((action, wanted) => assert.throws(action, wanted)),
    rejects: counted((promise, wanted) => assert.rejects(promise, wanted)),
    resolves: counted((promise) => promise),
  };
  return [t, finish];
}

globalThis.addEventListener('unload', () => console.log(`${assertions} assertions`));

export default newTest()[0];

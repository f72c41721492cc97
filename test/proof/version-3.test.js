// These proofs hold the numbering of neurons that version 3 derives from the box, and its tags for steps.
import { readFileSync } from 'node:fs';
import t from 'tap';
import { check } from '../../dist/src/api/check.js';
import { fingerprintOf } from '../../dist/src/formats/problem.js';
import { readProof } from '../../dist/src/proof/file.js';

const LEAVES = { 'huge-constants': 3, 'halved-box': 39, 'wide-softmax': 154, maxima: 1, restart: 40 };
/** These are named after a step that they have. */
const STEPS = ['maxima', 'restart'];

for (const [name, leaves] of Object.entries(LEAVES)) {
  t.test(`the version 3 proof ${name}`, async (t) => {
    const [onnx, property, proof] = ['onnx', 'vnnlib', 'proof'].map((ending) =>
      readFileSync(new URL(`fixtures/v3/${name}.${ending}`, import.meta.url)),
    );
    t.has(await check(onnx, property, proof), { valid: true, leaves }, 'is accepted');
    const untrue = Buffer.from(String(property).replace(/<= (Y_\d) [^)]+/, '<= $1 100'));
    t.has(await check(onnx, untrue, proof), { valid: false }, 'does not prove an untrue property');
    if (!STEPS.includes(name)) return;
    const kinds = new Set();
    for await (const { kind } of readProof(proof, await fingerprintOf(onnx))) kinds.add(kind);
    t.ok(kinds.has(name), 'has that step');
  });
}

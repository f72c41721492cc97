// Draws a faint 3, and writes two properties of it for mnist-relu.onnx: node models/make-digit-properties.js
import { writeFileSync } from 'node:fs';

const SIDE = 28;
const LABEL = 3;
const RADII = { holds: 0.133, fails: 0.2 };
/** The pen's path, as x and y in pixels. */
const PATH = [
  [9, 6],
  [15, 5],
  [19, 8],
  [17, 11],
  [12, 13],
  [18, 15],
  [20, 19],
  [16, 22],
  [11, 23],
  [7, 21],
];
const PEN_RADIUS = 1.8;
/** Half as bright as MNIST's strokes. On a bright digit the network leaves the search nothing to do. */
const INK = 0.5;

function distanceToStroke([x, y], [fromX, fromY], [toX, toY]) {
  const [across, down] = [toX - fromX, toY - fromY];
  const along = Math.min(Math.max(((x - fromX) * across + (y - fromY) * down) / (across ** 2 + down ** 2), 0), 1);
  return Math.hypot(x - fromX - along * across, y - fromY - along * down);
}

const clipped = (value) => Number(Math.min(Math.max(value, 0), 1).toFixed(3));

const pixels = Array.from({ length: SIDE * SIDE }, (_, at) => {
  const point = [at % SIDE, Math.floor(at / SIDE)];
  return (
    INK * clipped(PEN_RADIUS - Math.min(...PATH.slice(1).map((to, index) => distanceToStroke(point, PATH[index], to))))
  );
});

const classes = [...Array(10).keys()];
for (const [name, radius] of Object.entries(RADII)) {
  const lines = [
    `; For mnist-relu.onnx: a faint ${LABEL}, with every pixel moved by up to ${radius}. Can another digit score as high?`,
    ...pixels.map((_, at) => `(declare-const X_${at} Real)`),
    ...classes.map((digit) => `(declare-const Y_${digit} Real)`),
    ...pixels.flatMap((pixel, at) => [
      `(assert (>= X_${at} ${clipped(pixel - radius)}))`,
      `(assert (<= X_${at} ${clipped(pixel + radius)}))`,
    ]),
    '(assert (or',
    ...classes.filter((digit) => digit !== LABEL).map((digit) => `  (and (>= Y_${digit} Y_${LABEL}))`),
    '))',
  ];
  writeFileSync(new URL(`digit-${name}.vnnlib`, import.meta.url), `${lines.join('\n')}\n`);
}

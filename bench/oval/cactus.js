import { isSolved } from './statistics.js';

const PAGE = { width: 780, height: 420 };
const PLOT = { left: 64, right: 570, top: 48, bottom: 366 };
/** Okabe and Ito's colours. Dashes tell the lines apart in grey too. */
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000'];
const DASHES = ['none', '7 3', '2 3'];

const escaped = (text) => String(text).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

function element(name, attributes, text = '') {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${escaped(value)}"`);
  return `<${name}${pairs.join('')}>${escaped(text)}</${name}>`;
}

const label = (x, y, anchor, text, more) => element('text', { x, y, 'text-anchor': anchor, ...more }, text);
const rule = (d) => element('path', { d, stroke: '#dddddd' });

/** An SVG of the share of properties that each method solves within a time, which is on a logarithmic axis. */
export function cactusPlot(title, runs, timeout) {
  const { left, right, top, bottom } = PLOT;
  const curves = [...runs].map(([method, own]) => {
    const times = own.filter((run) => isSolved(run, timeout)).map((run) => run.seconds);
    return { method, total: own.length, times: times.sort((a, b) => a - b) };
  });
  const first = Math.floor(Math.log10(Math.min(timeout / 10, ...curves.map(({ times }) => times[0] || Infinity))));
  const last = Math.log10(timeout);
  const along = (from, to, part) => Number((from + (to - from) * part).toFixed(1));
  const x = (seconds) => along(left, right, Math.max(0, Math.log10(seconds) - first) / (last - first));
  const y = (share) => along(bottom, top, share);

  const decades = Array.from({ length: Math.ceil(last) - first }, (_, at) => Number(`1e${first + at}`));
  const timeTicks = [...decades.filter((seconds) => x(seconds) < right - 30), timeout];
  const axes = [
    ...timeTicks.flatMap((time) => [rule(`M${x(time)} ${top}V${bottom}`), label(x(time), bottom + 18, 'middle', time)]),
    ...[0, 20, 40, 60, 80, 100].flatMap((percent) => [
      rule(`M${left} ${y(percent / 100)}H${right}`),
      label(left - 8, y(percent / 100) + 4, 'end', percent),
    ]),
    label(left, top - 20, 'start', title, { 'font-weight': 'bold' }),
    label((left + right) / 2, bottom + 40, 'middle', 'time (s)'),
    label(-(top + bottom) / 2, left - 42, 'middle', 'properties solved (%)', { transform: 'rotate(-90)' }),
  ];
  const lines = curves.flatMap(({ method, total, times }, at) => {
    const pen = {
      fill: 'none',
      stroke: COLOURS[at % COLOURS.length],
      'stroke-width': 2,
      'stroke-dasharray': DASHES[at % DASHES.length],
    };
    const steps = times.map((seconds, before) => `H${x(seconds)}V${y((before + 1) / total)}`);
    const legend = top + 8 + 22 * at;
    return [
      element('path', { d: `M${left} ${bottom}${steps.join('')}H${right}`, ...pen }),
      element('path', { d: `M${right + 16} ${legend}h30`, ...pen }),
      label(right + 54, legend + 4, 'start', method),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${PAGE.width} ${PAGE.height}" font-family="sans-serif" font-size="13">`,
    element('title', {}, title),
    element('rect', { ...PAGE, fill: 'white' }),
    ...axes,
    ...lines,
    '</svg>\n',
  ].join('\n');
}

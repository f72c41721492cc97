import { plot, type PlotOptions } from '@observablehq/plot';

/** The size that plots are laid out for; the style sheet scales them to their cards. */
export const WIDTH = 540;

export const plain = (value: number): string => String(Number(value.toPrecision(6)));

export function chart(options: PlotOptions): Element {
  const frame = { width: WIDTH, height: 300, marginLeft: 52, marginTop: 30, marginBottom: 42 };
  return plot({ ...frame, style: { fontSize: '12px', fontFamily: 'inherit', overflow: 'visible' }, ...options });
}

export const colour = (name: string): string => `var(--${name})`;

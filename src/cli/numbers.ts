import { InvalidArgumentError } from 'commander';

const DECIMAL = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export function number(text: string): number {
  if (!DECIMAL.test(text)) throw new InvalidArgumentError('It must be a number, 0 or more.');
  return Number(text);
}

/** A number such as 0.1, -1 or 2/255. */
export function fraction(text: string): number {
  const parts = text
    .replace(/^\s*-/, '')
    .split('/')
    .map((part) => part.trim());
  const value = Number(parts[0]) / Number(parts[1] ?? 1);
  if (parts.length > 2 || !parts.every((part) => DECIMAL.test(part)) || !Number.isFinite(value)) {
    throw new InvalidArgumentError('It must be a number such as 0.1 or 2/255.');
  }
  return /^\s*-/.test(text) ? -value : value;
}

export function fractions(text: string): number[] {
  return text.split(',').map(fraction);
}

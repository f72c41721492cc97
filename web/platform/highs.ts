// Stands in for highs, which would otherwise fetch its WebAssembly from beside the script.
import highs, { type Highs, type InitOptions } from 'highs';
import { packagedBytes } from './packaged.js';

export default async function load(): Promise<Highs> {
  const bytes = await packagedBytes('node_modules/highs/build/highs.wasm');
  const url = URL.createObjectURL(new Blob([bytes.slice()], { type: 'application/wasm' }));
  const start = highs as unknown as (options: InitOptions) => Promise<Highs>;
  return start({ locateFile: () => url }).finally(() => URL.revokeObjectURL(url));
}

// The build's last step: joins the command line's modules into a few files, since Node takes about a millisecond
// to load each one. The library stays as the compiler wrote it.
import { readFileSync, rmSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const fromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const outdir = fromRoot('dist/bin');

/** Modules find shaders and workers relative to themselves, so each keeps the address that it had. */
const keepAddresses = {
  name: 'keep-addresses',
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      const address = JSON.stringify(relative(outdir, path).replaceAll(sep, '/'));
      return {
        contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', `new URL(${address}, import.meta.url)`),
      };
    }),
};

rmSync(outdir, { recursive: true, force: true });
await build({
  entryPoints: { wgverify: fromRoot('dist/src/cli/main.js') },
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  plugins: [keepAddresses],
});

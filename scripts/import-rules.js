// Lint rules for the layers of src/ and for the trusted path.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fromRoot } from './paths.js';

/** From the bottom up. A folder imports only itself and earlier ones, so none is in a cycle with another. */
const LAYERS = `runtime src/base src/model/graph src/model/property src/model/lowering src/model
  src/formats src/proof src/device/layout src/device/kernels src/device/tuning src/device/isa src/device
  src/bounds src/attack src/search/tree src/search/pool src/search/bounding src/search/branching src/search
  src/optim src/gnn src/gnn/training src/solver src/train src/certify
  src/batch/run src/batch/queue src/batch/report src/api src src/cli web`.split(/\s+/);

/** The checker is independent of what it checks. */
const OPEN_TO_THE_CHECKER = /^src\/(base|model|proof)\//;

function rankOf(path) {
  for (let folder = dirname(path); folder !== '.'; folder = dirname(folder))
    if (LAYERS.includes(folder)) return LAYERS.indexOf(folder);
  return -1;
}

/** The manual's list is the only one. An entry that ends in a slash is a whole folder. */
function trustedEntries() {
  const [, block] = /## The trusted path.*?```text\n(.*?)```/s.exec(
    readFileSync(fromRoot('docs/soundness.md'), 'utf8'),
  );
  const entries = block
    .trim()
    .split(/\n(?! )/)
    .flatMap((line) => {
      const [folder, ...files] = line.split(/\s+/);
      return files.length > 0 ? files.map((file) => folder + file) : [folder];
    });
  const missing = entries.filter((entry) => !existsSync(fromRoot(entry)));
  if (missing.length > 0) throw new Error(`docs/soundness.md lists ${missing.join(', ')}, which do not exist`);
  return entries;
}

const trusted = trustedEntries();
const isTrusted = (path) => trusted.some((entry) => (entry.endsWith('/') ? path.startsWith(entry) : path === entry));

/** `complaint` is given the two paths from the root, and whether only types are imported. */
const overImports = (complaint) => ({
  create(context) {
    const from = relative(fromRoot(''), context.filename).replaceAll(sep, '/');
    const visit = (node) => {
      const name = node.source?.value;
      if (typeof name !== 'string' || !name.startsWith('.')) return;
      const to = join(dirname(from), name).replaceAll(sep, '/').replace(/\.js$/, '.ts');
      const message = complaint(from, to, (node.importKind ?? node.exportKind) === 'type');
      if (message) context.report({ node, message });
    };
    return { 'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': visit };
  },
});

export const importRules = {
  rules: {
    layers: overImports((from, to) => {
      if (from.startsWith('src/proof/') && !OPEN_TO_THE_CHECKER.test(to)) return `The checker may not import ${to}.`;
      return rankOf(to) > rankOf(from) && `${to} is in a higher layer.`;
    }),
    trusted: overImports(
      (from, to, typesOnly) =>
        isTrusted(from) && !typesOnly && !isTrusted(to) && `${to} is not on the trusted path of docs/soundness.md.`,
    ),
  },
};

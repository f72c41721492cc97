import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const forbidImports = (files, group, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] },
});

export default typescript.config(
  { ignores: ['dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' },
  },
  forbidImports(['runtime/**'], ['**/src/**'], 'The runtime knows nothing of networks.'),
  forbidImports(
    ['src/proof/**'],
    ['**/runtime/**', '**/bounds/**', '**/search/**', '**/kernels/**'],
    'The proof checker is independent of what it checks.',
  ),
);

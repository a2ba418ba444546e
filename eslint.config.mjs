import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of lib/users. Each may import only from those after it. */
const LAYERS = ['revocation', 'lookup', 'cache', 'store'];

export default defineConfig(
  { ignores: ['dist', 'coverage', 'reports', '.stryker-tmp'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node, parserOptions: { projectService: true } },
    rules: { eqeqeq: 'error' },
  },
  {
    files: ['lib/**/*.ts', 'docs/**/*.{ts,mts}'],
    ignores: ['docs/examples/{authjs,nextjs,workers}/**'],
    extends: [tseslint.configs.strictTypeChecked, tseslint.configs.stylisticTypeChecked],
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  LAYERS.slice(1).map((layer, i) => ({
    files: [`lib/users/${layer}/**`],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: LAYERS.slice(0, i + 1).map((above) => `**/${above}/*`) },
      ],
    },
  })),
  {
    // The idioms of Express and NestJS.
    files: ['docs/**/*.ts'],
    rules: {
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-extraneous-class': 'off',
      '@typescript-eslint/no-namespace': ['error', { allowDeclarations: true }],
    },
  },
  {
    // Passport's types declare an empty Express.User, and a req.user that is optional behind a guard.
    files: ['docs/examples/production.ts'],
    rules: {
      '@typescript-eslint/no-empty-object-type': 'off',
      '@typescript-eslint/no-non-null-assertion': 'off',
    },
  },
  {
    // Specs have no annotations, but a forgotten await would leave an assertion unchecked.
    files: ['spec/**/*.{ts,mts}'],
    extends: [tseslint.configs.recommended],
  },
  {
    files: ['spec/**/*.{ts,mts}'],
    rules: { '@typescript-eslint/no-floating-promises': 'error' },
  },
  {
    // Next.js and Cloudflare's types are not installed here. The system tests check these types.
    files: ['docs/examples/{authjs,nextjs,workers}/**/*.{ts,tsx}'],
    extends: [tseslint.configs.strict, tseslint.configs.disableTypeChecked],
  },
  { files: ['docs/examples/demo/public/*.js'], languageOptions: { globals: globals.browser } },
);

version: 2
updates:
  - package-ecosystem: npm
    directory: /
    schedule:
      interval: weekly
    groups:
      tools:
        dependency-type: development
        update-types: [minor, patch]
    ignore:
      # 4.x needs require(esm), and does not load under default Jest.
      - dependency-name: jwks-rsa
        update-types: [version-update:semver-major]
      # typescript-eslint does not run on TypeScript 7.
      - dependency-name: typescript
        update-types: [version-update:semver-major]
      # These majors match Node 20, the oldest that the package supports.
      - dependency-name: '@types/node'
        update-types: [version-update:semver-major]
      - dependency-name: '*vitest*'
        update-types: [version-update:semver-major]
      - dependency-name: '@stryker-mutator/*'
        update-types: [version-update:semver-major]
      - dependency-name: fast-check
        update-types: [version-update:semver-major]
      - dependency-name: keyv
        update-types: [version-update:semver-major]
      - dependency-name: hono
        update-types: [version-update:semver-major]
      - dependency-name: undici
        update-types: [version-update:semver-major]
  - package-ecosystem: github-actions
    directory: /
    schedule:
      interval: monthly

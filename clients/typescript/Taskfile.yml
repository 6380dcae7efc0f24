version: "3"

tasks:
  setup:
    internal: true
    run: once
    sources: [package.json, package-lock.json]
    generates: [node_modules/.package-lock.json]
    cmds:
      - npm ci --no-audit --no-fund

  lint:
    desc: Lint and type-check the TypeScript client
    deps: [setup]
    cmds:
      - npm run --silent lint

  test:
    desc: Test the TypeScript client against the real server
    deps: [setup]
    cmds:
      - npm test --silent

version: "3"

tasks:
  setup:
    internal: true
    run: once
    sources: [package.json, package-lock.json]
    generates: [node_modules/.package-lock.json]
    cmds:
      - npm ci --no-audit --no-fund

  build:
    desc: Build the console into gen/console
    deps: [setup]
    cmds:
      - npm run --silent build

  lint:
    desc: Lint and type-check the console
    deps: [setup]
    cmds:
      - npm run --silent lint

  test:
    desc: Drive the built console in Chromium against the real server
    deps: [setup]
    cmds:
      - npm test --silent

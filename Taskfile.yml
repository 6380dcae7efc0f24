version: "3"

includes:
  console:
    taskfile: clients/console
    dir: clients/console
  python:
    taskfile: clients/python
    dir: clients/python
  typescript:
    taskfile: clients/typescript
    dir: clients/typescript

vars:
  GOLANGCI_VERSION: v2.15.0
  GOLANGCI_DIR: "{{.ROOT_DIR}}/.tools/golangci-lint-{{.GOLANGCI_VERSION}}"
  ACTIONLINT_VERSION: v1.7.7
  ACTIONLINT_DIR: "{{.ROOT_DIR}}/.tools/actionlint-{{.ACTIONLINT_VERSION}}"
  BGPKIT_VERSION: 0.23.0

tasks:
  generate:
    desc: Write the Go types, client stubs and API manual from api/, and rebuild the console
    cmds:
      - go generate ./...
      # The console bundles the generated client. Without Node it stays as committed.
      - cmd: echo "Node is not installed, so the console was not rebuilt" >&2
        if: "! command -v npm"
      - task: console:build
        if: command -v npm

  run:
    desc: Start the server; its flags go after --
    cmd: go run . server {{.CLI_ARGS}}

  build:
    desc: Build ./monocle
    env:
      CGO_ENABLED: 0
    cmd: go build -trimpath -buildvcs=auto -o monocle{{exeExt}} .

  release:
    desc: Build static binaries for Linux, macOS and Windows into dist/; a release number may go after --
    cmd: tools/release {{.CLI_ARGS}}

  test:
    desc: Set up and run every check
    cmds:
      - tools/check-generated
      - task: lint
      - task: go:test
      - task: python:test
      - task: typescript:test
      - task: console:test

  test:quick:
    desc: Run the Go tests alone, without the race detector or the public data; packages may go after --
    cmd: go test -vet=off -short {{.CLI_ARGS | default "./..."}}

  testdata:
    desc: Download the public routing data that tests and benchmarks read into .testdata/
    cmd: go run ./tools/fetchdata {{.CLI_ARGS}}

  lint:
    desc: Lint the Go code, the GitHub workflow, both clients and the console
    cmds:
      - task: go:lint
      - task: workflow:lint
      - task: python:lint
      - task: typescript:lint
      - task: console:lint

  go:lint:
    desc: Lint the Go code
    deps: [golangci-lint]
    cmds:
      - "'{{.GOLANGCI_DIR}}/golangci-lint' run --allow-parallel-runners"
      - go vet ./...

  workflow:lint:
    desc: Lint the GitHub workflow
    deps: [actionlint]
    cmd: "'{{.ACTIONLINT_DIR}}/actionlint' .github/workflows/*.yml"

  go:test:
    desc: Run the Go tests with the race detector, and those of the public data without it
    cmds:
      - go test -vet=off -race -short -timeout 30m ./...
      # -short leaves out only the public data, which tests reach through package testenv.
      - |
        packages=$(go list -f '{{`{{.ImportPath}} {{.TestImports}} {{.XTestImports}}`}}' ./...)
        go test -vet=off -timeout 30m $(echo "$packages" | grep monocle/internal/testenv | cut -d ' ' -f 1)

  fuzz:
    desc: Run each fuzz target for TIME (20s), in all packages or those after --
    silent: true
    cmd: |
      packages=$(go list {{.CLI_ARGS | default "./..."}})
      for package in $packages; do
        tests=$(go test -list '^Fuzz' "$package")
        for target in $(echo "$tests" | sed -n '/^Fuzz/p'); do
          echo "$package $target"
          go test -run '^$' -fuzz "^$target\$" -fuzztime {{.TIME | default "20s"}} "$package"
        done
      done

  bench:
    desc: Time Monocle beside its peers; flags and suites go after --, and -h lists them
    deps: [build, bgpkit-parser]
    cmd: go run ./tools/bench -monocle ./monocle{{exeExt}} {{.CLI_ARGS}}

  soak:
    desc: Kill restores, overload a server and have 2,000 clients use one; flags and parts go after --
    deps: [build]
    cmd: go run ./tools/soak -monocle ./monocle{{exeExt}} {{.CLI_ARGS}}

  golangci-lint:
    internal: true
    status:
      - test -x '{{.GOLANGCI_DIR}}/golangci-lint{{exeExt}}'
    cmd: GOBIN='{{.GOLANGCI_DIR}}' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@{{.GOLANGCI_VERSION}}

  actionlint:
    internal: true
    status:
      - test -x '{{.ACTIONLINT_DIR}}/actionlint{{exeExt}}'
    cmd: GOBIN='{{.ACTIONLINT_DIR}}' go install github.com/rhysd/actionlint/cmd/actionlint@{{.ACTIONLINT_VERSION}}

  # Without cargo, the benchmark reports this peer as missing.
  bgpkit-parser:
    internal: true
    status:
      - command -v bgpkit-parser || ! command -v cargo
    cmd: cargo install bgpkit-parser --version {{.BGPKIT_VERSION}} --features cli

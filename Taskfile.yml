version: "3"

includes:
  python:
    taskfile: clients/python
    dir: clients/python
  typescript:
    taskfile: clients/typescript
    dir: clients/typescript

vars:
  GOLANGCI_VERSION: v2.15.0
  GOLANGCI_DIR: "{{.ROOT_DIR}}/.tools/golangci-lint-{{.GOLANGCI_VERSION}}"
  BGPKIT_VERSION: 0.23.0

tasks:
  generate:
    desc: Write the Go types, client stubs and API manual from api/
    cmd: go generate ./...

  run:
    desc: Start the server; its flags go after --
    cmd: go run . server {{.CLI_ARGS}}

  build:
    desc: Build ./monocle
    env:
      CGO_ENABLED: 0
    cmd: go build -trimpath -o monocle{{exeExt}} .

  test:
    desc: Set up and run every check
    cmds:
      - tools/check-generated
      - task: lint
      - task: go:test
      - task: python:test
      - task: typescript:test

  lint:
    desc: Lint the Go code and both clients
    cmds:
      - task: go:lint
      - task: python:lint
      - task: typescript:lint

  go:lint:
    desc: Lint the Go code
    deps: [golangci-lint]
    cmds:
      - "'{{.GOLANGCI_DIR}}/golangci-lint' run --allow-parallel-runners"
      - go vet ./...

  go:test:
    desc: Run the Go tests with the race detector, and without it for full-size data
    cmds:
      - go test -race -timeout 30m ./...
      - go test -timeout 30m ./...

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

  golangci-lint:
    internal: true
    status:
      - test -x '{{.GOLANGCI_DIR}}/golangci-lint{{exeExt}}'
    cmd: GOBIN='{{.GOLANGCI_DIR}}' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@{{.GOLANGCI_VERSION}}

  # Without cargo, the benchmark reports this peer as missing.
  bgpkit-parser:
    internal: true
    status:
      - command -v bgpkit-parser || ! command -v cargo
    cmd: cargo install bgpkit-parser --version {{.BGPKIT_VERSION}} --features cli

version: "2"

linters:
  default: standard
  enable:
    - asciicheck
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - intrange
    - makezero
    - mirror
    - modernize
    - nilerr
    - nilnesserr
    - nolintlint
    - predeclared
    - reassign
    - revive
    - rowserrcheck
    - sloglint
    - sqlclosecheck
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign

  settings:
    # Imports run one way: transport -> rpc -> generated interface -> lens ->
    # domain and data packages. Only app and cli see all of them.
    depguard:
      rules:
        transport:
          list-mode: lax
          files: ["**/internal/transport/**", "!$test"]
          deny:
            - { pkg: monocle/internal/lens, desc: a transport reaches lenses through rpc }
            - { pkg: monocle/internal/app, desc: app wires the transports }
            - { pkg: monocle/internal/cli, desc: nothing but main imports cli }
        rpc:
          list-mode: lax
          files: ["**/internal/rpc/**", "!$test"]
          deny:
            - { pkg: monocle/internal/transport, desc: rpc knows no socket }
            - { pkg: github.com/lxzan/gws, desc: rpc knows no socket }
            - { pkg: monocle/internal/lens, desc: rpc reaches lenses through the generated registry }
            - { pkg: monocle/internal/bgp, desc: rpc knows no BGP }
            - { pkg: monocle/internal/mrt, desc: rpc knows no BGP }
            - { pkg: monocle/internal/app, desc: app wires rpc }
            - { pkg: monocle/internal/cli, desc: nothing but main imports cli }
        lens:
          list-mode: lax
          files: ["**/internal/lens/**", "!$test"]
          deny:
            - { pkg: monocle/internal/transport, desc: a lens does not know how it is called }
            - { pkg: monocle/internal/app, desc: app wires the lenses }
            - { pkg: monocle/internal/cli, desc: nothing but main imports cli }
        domain:
          list-mode: lax
          files:
            - "**/internal/**"
            - "!**/internal/app/**"
            - "!**/internal/app/apptest/**"
            - "!**/internal/auth/**"
            - "!**/internal/cli/**"
            - "!**/internal/transport/**"
            - "!**/internal/rpc/**"
            - "!**/internal/lens/**"
            - "!**/tools/**"
            - "!$test"
          deny:
            - { pkg: monocle/gen, desc: domain and data packages import no API types }
            - { pkg: monocle/internal/rpc, desc: domain and data packages import no API types }
            - { pkg: monocle/internal/lens, desc: "lenses call domain packages, never the reverse" }
            - { pkg: monocle/internal/transport, desc: domain and data packages know no transport }
            - { pkg: monocle/internal/app, desc: app wires the domain packages }
            - { pkg: monocle/internal/cli, desc: nothing but main imports cli }
    govet:
      enable: [nilness, unusedwrite]
    nolintlint:
      require-explanation: true
      require-specific: true

  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]
    rules:
      - path: _test\.go
        linters: [unparam]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [monocle]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

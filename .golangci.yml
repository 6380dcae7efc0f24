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
    - lll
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
    # Each folder of internal/ may import only what its rule allows, and every rule
    # allows only folders below it in docs/development/architecture.md. Tests may import anything.
    depguard:
      rules:
        cli:
          list-mode: lax
          files: ["**/internal/cli/**", "!$test"]
          deny: &project
            - { pkg: monocle/, desc: see the order of folders in docs/development/architecture.md }
          allow:
            - monocle/gen
            - monocle/internal/cli
            - monocle/internal/app
            - monocle/internal/transport
            - monocle/internal/watch
            - monocle/internal/history
            - monocle/internal/live
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/auth
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/config
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        app:
          list-mode: lax
          files: ["**/internal/app/**", "!$test"]
          deny: *project
          allow:
            - monocle/gen
            - monocle/internal/app
            - monocle/internal/lens
            - monocle/internal/transport
            - monocle/internal/watch
            - monocle/internal/history
            - monocle/internal/live
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/auth
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/config
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        lens:
          list-mode: lax
          files: ["**/internal/lens/**", "!$test"]
          deny: *project
          allow:
            - monocle/gen
            - monocle/internal/lens
            - monocle/internal/watch
            - monocle/internal/history
            - monocle/internal/live
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/auth
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/config
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        transport:
          list-mode: lax
          files: ["**/internal/transport/**", "!$test", "!**/irrstream/**"]
          deny: *project
          allow:
            - monocle/gen
            - monocle/internal/transport
            - monocle/internal/auth
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/store
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        # IRRd's event stream is no method call, so it reads the mirror itself.
        irrstream:
          list-mode: lax
          files: ["**/internal/transport/irrstream/**", "!$test"]
          deny: *project
          allow:
            - monocle/gen
            - monocle/internal/transport
            - monocle/internal/auth
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/store
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
            - monocle/internal/dataset/irrdata
        watch:
          list-mode: lax
          files: ["**/internal/watch/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/watch
            - monocle/internal/history
            - monocle/internal/live
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/budget
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        history:
          list-mode: lax
          files: ["**/internal/history/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/history
            - monocle/internal/live
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/budget
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        live:
          list-mode: lax
          files: ["**/internal/live/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/live
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/budget
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        dataset:
          list-mode: lax
          files: ["**/internal/dataset/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/dataset
            - monocle/internal/route
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/budget
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        route:
          list-mode: lax
          files: ["**/internal/route/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/route
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/rpki
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        auth:
          list-mode: lax
          files: ["**/internal/auth/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/auth
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        rpc:
          list-mode: lax
          files: ["**/internal/rpc/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/rpc
            - monocle/internal/budget
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        config:
          list-mode: lax
          files: ["**/internal/config/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/config
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        budget:
          list-mode: lax
          files: ["**/internal/budget/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/budget
        bmp:
          list-mode: lax
          files: ["**/internal/bmp/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/bmp
            - monocle/internal/mrt
            - monocle/internal/bgp
            - monocle/internal/text
            - monocle/internal/panics
        mrt:
          list-mode: lax
          files: ["**/internal/mrt/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/mrt
            - monocle/internal/bgp
            - monocle/internal/text
            - monocle/internal/panics
        rpki:
          list-mode: lax
          files: ["**/internal/rpki/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/rpki
            - monocle/internal/bgp
            - monocle/internal/text
            - monocle/internal/panics
        irr:
          list-mode: lax
          files: ["**/internal/irr/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/irr
            - monocle/internal/bgp
            - monocle/internal/text
            - monocle/internal/panics
        bgp:
          list-mode: lax
          files: ["**/internal/bgp/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/bgp
            - monocle/internal/text
            - monocle/internal/panics
        store:
          list-mode: lax
          files: ["**/internal/store/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/store
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        fetch:
          list-mode: lax
          files: ["**/internal/fetch/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/fetch
            - monocle/internal/text
            - monocle/internal/panics
            - monocle/internal/version
        text:
          list-mode: lax
          files: ["**/internal/text/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/text
            - monocle/internal/panics
        panics:
          list-mode: lax
          files: ["**/internal/panics/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/panics
        version:
          list-mode: lax
          files: ["**/internal/version/**", "!$test"]
          deny: *project
          allow:
            - monocle/internal/version
    govet:
      enable: [nilness, unusedwrite]
    lll:
      line-length: 120
      tab-width: 4
    nolintlint:
      require-explanation: true
      require-specific: true

  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]
    rules:
      - path: _test\.go
        linters: [unparam]
      # A helper of tests finds outside programs as tests do.
      - path: test/[^/]+\.go$
        linters: [depguard]
        text: monocle/internal/testenv

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [monocle]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

version: "3"

tasks:
  setup:
    internal: true
    run: once
    sources: [pyproject.toml, requirements-dev.txt]
    generates: [.venv/installed]
    cmds:
      - python3 -m venv --clear .venv
      - .venv/bin/pip install --quiet --disable-pip-version-check --requirement requirements-dev.txt --editable .
      - touch .venv/installed

  lint:
    desc: Lint and type-check the Python client
    deps: [setup]
    cmds:
      - .venv/bin/ruff check
      - .venv/bin/ruff format --check
      - .venv/bin/mypy

  test:
    desc: Test the Python client against the real server
    deps: [setup]
    cmds:
      - .venv/bin/pytest --quiet

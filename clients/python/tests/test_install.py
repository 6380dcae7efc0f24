"""The package as a user gets it, outside the checkout and without its extras."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1]

JOB = """
import pathlib, sys, monocle
home = pathlib.Path(monocle.__file__).parent
assert home.is_relative_to(sys.prefix) and (home / "py.typed").exists()
client = monocle.Client(sys.argv[1])
hijack = {"file_path": "synthetic-updates.mrt", "filters": {"rpki": "invalid", "origin_asn": 64511}}
print({element["prefix"] for element in client.parse.start(**hijack)})
for use in ("to_pandas", "tqdm"):
    try:
        getattr(client.parse.start(**hijack), use)()
    except ImportError as error:
        print(error)
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(repository):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./clients/python", cwd=repository)
    [path] = repository.glob("*-py3-none-any.whl")
    return path


def git_url(repository):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Copy"]):
        run("git", *identity, *step, cwd=repository)
    return f"git+{repository.as_uri()}#subdirectory=clients/python"


@pytest.mark.timeout(300)
@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_package_streams_routes(source, url, tmp_path):
    repository = tmp_path / "repository"
    ignored = shutil.ignore_patterns(".*", "__pycache__")
    shutil.copytree(PACKAGE, repository / "clients" / "python", ignore=ignored)
    venv.create(tmp_path / "venv", symlinks=True)
    python = tmp_path / "venv" / "bin" / "python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", source(repository), cwd=tmp_path)
    shutil.rmtree(repository)

    routes, pandas, tqdm = run(python, "-c", JOB, url, cwd=tmp_path).splitlines()
    assert routes == "{'198.51.100.0/25'}"
    assert "monocle-client[pandas]" in pandas
    assert "monocle-client[tqdm]" in tqdm

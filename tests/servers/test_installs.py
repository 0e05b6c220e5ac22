"""What can be installed, and where. These need the package index."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.version import Version

from tests.support.documents import ROOT
from tests.support.market import parsed
from tests.support.scenarios import FOLDER, assert_matches
from tests.support.servers import environment, tool


def uv(*words):
    settings = environment(UV_SYSTEM_CERTS="true")
    done = subprocess.run([tool("uv"), *words], cwd=ROOT, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_each_lower_bound_is_the_very_version_that_make_oldest_runs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [
        *project["dependencies"],
        *(one for extra in project.get("optional-dependencies", {}).values() for one in extra),
    ]
    resolved = uv(
        "pip", "compile", "--resolution=lowest-direct", "--all-extras", "--python-version=3.11", "pyproject.toml"
    )
    lowest = dict(re.findall(r"^([\w-]+)==(\S+)", resolved, re.MULTILINE))
    for requirement in map(Requirement, declared):
        bounds = [Version(one.version) for one in requirement.specifier if one.operator in (">=", "==")]
        assert bounds == [Version(lowest[requirement.name])], (
            f"give {requirement.name} that bound, and run `make oldest`"
        )


@pytest.mark.parametrize("python", ["3.11", "3.14"])
@pytest.mark.parametrize("platform", ["x86_64-manylinux_2_28", "aarch64-manylinux_2_28", "aarch64-apple-darwin"])
def test_every_pin_has_a_wheel_where_the_manual_says_that_no_compiler_is_needed(tmp_path, platform, python):
    where = (f"--target={tmp_path}", f"--python-platform={platform}", f"--python-version={python}")
    uv("pip", "install", "--dry-run", "--only-binary=:all:", "--no-deps", *where, "--requirements=requirements.txt")


@pytest.mark.parametrize("pins", ["requirements.txt", "requirements-dev.txt"])
def test_the_pins_hold_all_that_they_depend_on(tmp_path, pins):
    uv("pip", "install", "--dry-run", "--require-hashes", f"--target={tmp_path}", f"--requirements={pins}")


@pytest.mark.parametrize("recipe", ["Makefile", "deploy/Dockerfile"])
def test_pip_installs_the_pins_and_resolves_nothing(recipe):
    """Debian 12's pip takes the newest release for `fast-depends[pydantic]`, and then refuses it for having no hash."""
    installs = re.findall(r"bin\)?/pip install .*", (ROOT / recipe).read_text(), re.IGNORECASE)
    assert installs
    assert [command for command in installs if "--no-deps" not in command] == []


def as_wheel(folder):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    return f"file://{wheel}"


def as_repository(folder):
    """Of the files as they are, whether or not they have been committed."""
    for name in ("linepack", "shared", "services", "deploy"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = (tool("git"), "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "--message=Test")):
        subprocess.run([*git, *words], check=True, capture_output=True)
    return f"git+file://{folder}"


@pytest.mark.lengthy
@pytest.mark.parametrize("packed", [as_wheel, as_repository])
def test_replay_the_demo_and_the_manuals_python_work_when_installed_outside_the_checkout(jars, tmp_path, packed):
    source, venv = tmp_path / "source", tmp_path / "venv"
    # As on a machine with no Postgres or Java of its own.
    bare = environment(LINEPACK_POSTGRES_PROGRAM="bundled", LINEPACK_JAVA_PROGRAM="bundled")

    def install(name):
        uv("pip", "install", f"--python={venv}", "--constraints=requirements-dev.txt", f"{name} @ {packed(source)}")
        shutil.rmtree(source)

    def run(program, *words):
        done = subprocess.run([venv / "bin" / program, *words], cwd=tmp_path, env=bare, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv("venv", f"--python={sys.executable}", venv)
    install("linepack")
    scenario = FOLDER / "capacity-day-ahead.jsonl"
    assert_matches(scenario, parsed(run("linepack", "replay", scenario).splitlines()))
    if packed is as_wheel:  # an install from git is that same wheel
        # uv compiles nothing, so without this each service would compile the same libraries at once.
        assert "serve" in run("linepack", "--help")
        assert "through Kafka and Postgres" in run("linepack", "demo")

    install("linepack[pandas]")
    run("linepack", "demo", "--via", "memory", "--save", "journal.jsonl")
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    printed = run("python", "-c", f"{example}print(linepack.__file__)")
    assert [said for said in ("Alder Gas", "[B2.5.7]", "was applied", str(venv)) if said not in printed] == []

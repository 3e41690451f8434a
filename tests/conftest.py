import os
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from pronmodel.cli import commands
from tests.toy import Toy

SHARED = Path(os.environ.get("PRONMODEL_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(autouse=True)
def _in_own_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PRONMODEL_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def reference():
    """Models, alignments and dict directories that Kaldi wrote."""
    if not (SHARED / "kaldi").is_dir():
        pytest.skip("Kaldi's reference files are absent; PRONMODEL_SHARED names their folder")
    return SHARED / "kaldi"


@pytest.fixture(scope="session")
def corpora():
    if not (SHARED / "corpora").is_dir():
        pytest.skip("the corpora are absent; PRONMODEL_SHARED names their folder")
    return SHARED / "corpora"


@pytest.fixture
def sample(reference):
    """A data directory of eight utterances that a test may change. It has audio and no features."""
    path = Path("sample")
    path.mkdir()
    for name in ("text", "utt2spk", "wav.scp"):
        shutil.copyfile(reference / "data/sample" / name, path / name)
    (path / "audio").symlink_to(reference / "data/sample/audio")
    return path


@pytest.fixture
def toy():
    return Toy()


@pytest.fixture
def write():
    def write(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def _invoke(arguments):
    words = [word for part in arguments for word in (part.split() if isinstance(part, str) else [str(part)])]
    return CliRunner().invoke(commands, words, catch_exceptions=False)


@pytest.fixture
def run():
    """Run a command that must succeed. Strings are split into words, and paths are not."""

    def run(*arguments):
        result = _invoke(arguments)
        assert result.exit_code == 0, result.output
        return result

    return run


@pytest.fixture
def refusal():
    """Run a command that must fail without a traceback, and return what it said."""

    def refusal(*arguments):
        result = _invoke(arguments)
        assert result.exit_code != 0, result.output
        return result.stderr

    return refusal


@pytest.fixture
def kaldi():
    """Run a shell command as in a Kaldi recipe, and return its output."""
    root = Path(os.environ.get("KALDI_ROOT", "/absent"))
    if not (root / "src/latbin/lattice-arc-post").exists():
        pytest.skip("KALDI_ROOT does not name a compiled Kaldi")
    for name in ("steps", "utils"):
        Path(name).symlink_to(root / "egs/wsj/s5" / name)
    Path("path.sh").touch()
    tools = [*root.glob("src/*bin"), root / "tools/openfst/bin", Path("utils").absolute()]
    environment = {**os.environ, "LC_ALL": "C", "PATH": ":".join([*map(str, tools), os.environ["PATH"]])}

    def kaldi(command):
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", command], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return kaldi

"""Which package may import which, as the table in docs/architecture.md has it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "dsp": set(),
    "receiver": {"dsp"},
    "calib": set(),
    "ionosphere": set(),
    "skytick": {"dsp", "receiver", "calib", "ionosphere"},
}
OURS = {*MAY_IMPORT, "tests", "benchmarks"}
COMPILERS = {"numba", "llvmlite"}


def imported(source):
    """The top-level names that a module imports, inside functions too."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.add(node.module)
    return {name.partition(".")[0] for name in names}


def importers(package, forbidden):
    modules = sorted((ROOT / package).rglob("*.py"))
    assert modules
    found = {path: imported(path.read_bytes()) & forbidden for path in modules}
    return {str(path.relative_to(ROOT)): names for path, names in found.items() if names}


def test_every_form_of_import_is_seen():
    assert imported("import a.b, c as d\ndef f():\n    from e.f import g") == {"a", "c", "e"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    assert importers(package, OURS - MAY_IMPORT[package] - {package}) == {}


@pytest.mark.parametrize("package", sorted(MAY_IMPORT.keys() - {"dsp"}))
def test_numba_lives_in_dsp(package):
    assert importers(package, COMPILERS) == {}
    assert importers("dsp", COMPILERS)


@pytest.mark.parametrize("package", sorted(MAY_IMPORT.keys() - {"dsp"}))
def test_kernels_live_in_dsp(package):
    """The decorator in dsp.jit would bring numba in by the back door."""
    borrowers = [
        str(path.relative_to(ROOT))
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module == "dsp.jit"
        if any(alias.name == "kernel" for alias in node.names)
    ]
    assert borrowers == []


def test_help_waits_for_no_heavy_library():
    code = "import sys, skytick.cli; skytick.cli.build_app(''); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "scipy", "numba", "matplotlib"} & set(done.stdout.split())

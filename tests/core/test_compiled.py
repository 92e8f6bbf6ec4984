"""The cache of compiled code, as one job after another finds it."""

import runpy
import sys
from pathlib import Path
from types import ModuleType

import pytest
from numba.core.errors import TypingError

KERNELS = """
from crownlink.core.compiled import compiled

@compiled
def square(x):
    return x * x

@compiled
def sum_of_squares(x, y):
    return square(x) + square(y)

@compiled
def mistaken(x):
    return square(x).no_such_field
"""
DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "garbage": lambda content: content[::-1],
    # This one still unpickles.
    "zeros in the code": lambda content: content[:200] + bytes(400) + content[600:],
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernels afresh, with nothing compiled in memory."""
    monkeypatch.setenv("CROWNLINK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "kernels", ModuleType("kernels"))
    (tmp_path / "kernels.py").write_text(KERNELS)
    return lambda name: runpy.run_path(str(tmp_path / "kernels.py"), run_name="kernels")[name]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt_once_and_silently(load, capfd, recwarn, suffix, damage):
    first = load("sum_of_squares")
    assert first(3, 4) == 25
    files = list(Path(first.stats.cache_path).glob(f"*.{suffix}"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for hits in (0, 1):
        again = load("sum_of_squares")
        assert again(5, 12) == 169 and again.stats.cache_hits.total() == hits
    assert capfd.readouterr() == ("", "") and not recwarn


def test_a_second_signature_leaves_the_first_in_the_cache(load):
    assert load("square")(3) == 9 and load("square")(1.5) == 2.25
    square = load("square")
    assert (square(4), square(0.5), square.stats.cache_hits.total()) == (16, 0.25, 2)


def test_a_compile_error_is_raised_even_with_a_damaged_cache(load, tmp_path):
    assert load("square")(3) == 9
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with pytest.raises(TypingError, match="no_such_field"):
        load("mistaken")(3)

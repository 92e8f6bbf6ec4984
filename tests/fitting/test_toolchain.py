"""Which Stan is used."""

import pytest

from crownlink.core.errors import StanError
from crownlink.fitting import toolchain


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Puts a CmdStan of some version where cmdstanpy looks for one."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(toolchain, "_launcher", lambda: "bundled")
    for name in ("CMDSTAN", "CROWNLINK_STAN"):
        monkeypatch.setenv(name, "")

    def install(version):
        folder = tmp_path / f".cmdstan/cmdstan-{version}"
        (folder / "bin").mkdir(parents=True)
        (folder / "bin/stanc").touch()
        (folder / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")
        return folder

    return install


def test_an_old_cmdstan_is_passed_over_unless_it_is_named(installed, monkeypatch):
    old = installed("2.26.1")
    assert toolchain._chosen_stan() == "bundled"
    monkeypatch.setenv("CMDSTAN", str(old))
    with pytest.raises(StanError, match=r"is version 2\.26.*CROWNLINK_STAN=bundled"):
        toolchain._chosen_stan()
    monkeypatch.setenv("CROWNLINK_STAN", "bundled")
    assert toolchain._chosen_stan() == "bundled"


def test_a_recent_cmdstan_is_used_unless_the_bundled_is_chosen(installed, monkeypatch):
    assert installed("2.36.0") == toolchain._chosen_stan()
    monkeypatch.setenv("CROWNLINK_STAN", "bundled")
    assert toolchain._chosen_stan() == "bundled"


def test_a_compiler_for_another_processor_is_named(tmp_path):
    (tmp_path / "stanc").write_bytes(b"\xcf\xfa\xed\xfe")
    (tmp_path / "stanc").chmod(0o755)
    with pytest.raises(StanError, match="does not run on this machine"):
        toolchain._refuse_foreign(tmp_path / "stanc")

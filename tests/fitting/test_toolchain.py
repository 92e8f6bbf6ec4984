"""Which Stan is used, and how its programs are built and kept."""

import os
import subprocess
import sys
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest
from scipy import stats
from seeds import shifted

from crownlink.core.errors import StanError
from crownlink.fitting import toolchain

PROGRAM = """
functions {
  #include skew_t.stanfunctions
  real exp_by_hand(vector x);
}
data { vector[3] y; }
parameters { vector[1] x; }
model { target += 4 * x[1] - exp_by_hand(x); }
generated quantities {
  real density = skew_t_lpdf(y | rep_vector(1, 3), 2, 0, 5);
  real gamma = exp_by_hand(x);
}
"""
HEADER = """
#include "lanes.hpp"

namespace program_model_namespace {
template <typename Vector>
auto exp_by_hand(const Vector& x, std::ostream*) {
  const Eigen::Matrix<stan::value_type_t<Vector>, -1, 1> inputs = x;
  const double value =
      crownlink::at_best_speed<crownlink::quick_exp>(stan::math::value_of(inputs[0]));
  return crownlink::with_gradient(value, inputs, {value});
}
}
"""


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


@pytest.fixture
def program(tmp_path, monkeypatch):
    """A small program that passes for one of crownlink's own, an empty cache and no conda."""
    monkeypatch.setattr(toolchain, "_PACKAGE", tmp_path)
    monkeypatch.setenv("CROWNLINK_CACHE", str(tmp_path / "cache"))
    for name in ("CMDSTAN", "CROWNLINK_STAN"):
        monkeypatch.setenv(name, "")
    for name in ("CONDA_PREFIX", "CXX"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "small.hpp").write_text(HEADER)
    (tmp_path / "small.stan").write_text(PROGRAM)
    return tmp_path / "small.stan"


@pytest.fixture
def builds(monkeypatch):
    """Stands in for the minute of compiling, and lists the options of each build."""
    options = []

    def build(source, cpp_options, user_header):
        options.append(cpp_options)
        main = Path(cmdstanpy.cmdstan_path(), "main.o")
        if not main.exists():  # as make does
            main.write_text("echo sound\n")
        return script(source.with_suffix(""), main.read_text())

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", build)
    return options


@pytest.fixture
def conda(installed, program, tmp_path, monkeypatch):
    """A conda environment that is not active, has no compiler, and whose CmdStan is named."""
    environment = tmp_path / "environment"
    for name in ("bin", "lib", "conda-meta"):
        (environment / name).mkdir(parents=True)
    monkeypatch.setenv("CMDSTAN", str(installed("2.39.0").rename(environment / "bin/cmdstan")))
    return environment


def script(path, commands):
    path.write_text(f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return str(path)


def test_condas_cmdstan_gets_its_environments_compiler(conda, program, builds):
    compiler = script(conda / "bin/x86_64-conda-linux-gnu-c++", "exit 0")
    toolchain.executable_of(program)
    assert builds == [{"CXX": compiler}]


def test_an_active_environment_keeps_the_compiler_it_has_set(conda, program, builds, monkeypatch):
    script(conda / "bin/x86_64-conda-linux-gnu-c++", "exit 0")
    monkeypatch.setenv("CONDA_PREFIX", str(conda))
    toolchain.executable_of(program)
    assert builds == [{}]


@pytest.mark.skipif(sys.platform != "linux", reason="the library is built with GNU's options")
def test_without_a_compiler_of_its_own_the_systems_is_tried_before_the_build(
    conda, program, builds
):
    def build_tbb(source):
        words = ["g++", "-shared", "-fPIC", "-x", "c", "-", "-o", conda / "lib/libtbb.so"]
        subprocess.run(words, input=source, text=True, check=True)

    build_tbb("void newer_runtime(); void work() { newer_runtime(); }")
    with pytest.raises(StanError, match=r"(?s)not active, and g\+\+ cannot link.*newer_runtime"):
        toolchain.executable_of(program)
    assert not builds
    build_tbb("void work() {}")
    toolchain.executable_of(program)
    assert builds == [{}]


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: os.truncate(file, 0),
        lambda file: os.truncate(file, 9),
        lambda f: f.chmod(0o644),
    ],
    ids=["empty", "cut short", "not executable"],
)
def test_a_damaged_executable_is_built_again(program, builds, monkeypatch, damage):
    monkeypatch.setenv("CROWNLINK_STAN", "bundled")
    executable = toolchain.executable_of(program)
    damage(executable)
    for _ in range(2):
        assert subprocess.check_output([toolchain.executable_of(program)]) == b"sound\n"
    assert len(builds) == 2


def test_the_launchers_object_is_built_again_only_if_damaged(program, builds, monkeypatch):
    monkeypatch.setenv("CROWNLINK_STAN", "bundled")
    toolchain.executable_of(program).unlink()
    main = toolchain._launcher() / "main.o"
    os.utime(main, (0, 0))
    toolchain.executable_of(program).unlink()
    assert main.stat().st_mtime == 0
    main.write_text("echo damaged\n")
    assert subprocess.check_output([toolchain.executable_of(program)]) == b"sound\n"


@pytest.mark.slow
def test_a_real_cmdstan_builds_and_samples_with_our_includes_and_header(program, monkeypatch):
    """In CI it is conda's, and its environment is not active."""
    if not (cmdstan := os.environ.get("CROWNLINK_TEST_CMDSTAN")):
        pytest.skip("set CROWNLINK_TEST_CMDSTAN to the folder of a real CmdStan")
    monkeypatch.setenv("CMDSTAN", cmdstan)
    model, y = toolchain.load_program(program), [-2.0, 0.5, 7.0]
    version = toolchain.stan_version(model)
    assert f"CMDSTAN_VERSION := {version}" in Path(cmdstan, "makefile").read_text()
    fit = model.sample(
        {"y": y}, chains=1, iter_sampling=20_000, seed=shifted(1), sig_figs=12, show_progress=False
    )
    density = stats.t.logpdf(y, 5, 1, 2 * np.sqrt(3 / 5)).sum()
    np.testing.assert_allclose(fit.stan_variable("density"), density, rtol=1e-9)
    gamma = fit.stan_variable("gamma")
    np.testing.assert_allclose(gamma, np.exp(fit.stan_variable("x")[:, 0]), rtol=1e-9)
    assert (gamma.mean(), gamma.std()) == pytest.approx((4, 2), rel=0.05)

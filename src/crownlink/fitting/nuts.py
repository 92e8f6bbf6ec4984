"""Run a Stan program through CmdStan's command line.

cmdstanpy would take longer to start a chain and read its draws than a small fit takes to sample.
"""

import functools
import json
import math
import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats, Integers
from crownlink.core.errors import StanError
from crownlink.core.posterior import convergence_table
from crownlink.fitting.allowance import Allowance
from crownlink.fitting.model import Model
from crownlink.fitting.sample import Sample
from crownlink.fitting.toolchain import executable_of
from crownlink.fitting.whitening import Whitening


@dataclass(frozen=True)
class Effort:
    """How carefully NUTS is tuned."""

    warmup: int
    adapt_delta: float = 0.8
    max_depth: int = 10
    adapts_metric: bool = False


@dataclass(frozen=True)
class Fit:
    """Posterior draws from one sample, and their diagnostics."""

    draws: pd.DataFrame
    """A column for each parameter."""
    convergence: pd.DataFrame
    """`r_hat` and `ess_bulk` by parameter, before any thinning."""
    divergences: int
    attempts: int
    sound: bool
    leapfrog_steps: float = math.nan
    shared: bool = False
    """Whether the draws are the pilot's, shifted."""

    @property
    def diagnostics(self) -> dict[str, float]:
        return {
            "attempts": self.attempts,
            "divergences": self.divergences,
            "max_r_hat": self.convergence["r_hat"].max(skipna=False),
            "min_ess_bulk": self.convergence["ess_bulk"].min(skipna=False),
            "sound": self.sound,
            "leapfrog_steps": self.leapfrog_steps,
            "shared": self.shared,
        }


@dataclass(frozen=True)
class Run:
    """The draws of some chains, and how the sampler fared."""

    names: list[str]
    values: Floats
    """Of the named parameters. Like `points`, shaped (chain, draw, ...)."""
    points: Floats
    divergences: int
    step_size: float
    leapfrog_steps: float
    """For one draw, on average."""
    log_density: Floats
    """Each chain's mean."""

    @functools.cached_property
    def convergence(self) -> pd.DataFrame:
        """`r_hat` and `ess_bulk` by parameter; NaN for a stuck chain."""
        return pd.DataFrame(convergence_table(self.values), index=self.names)

    def judged(self, draws: int, attempt: int, r_hat: float, ess: float) -> Fit:
        """The fit with so many draws a chain, which is sound if it meets these limits."""
        measures = self.convergence
        mixed = (measures["r_hat"].to_numpy() <= r_hat) & (measures["ess_bulk"].to_numpy() >= ess)
        sound = bool(mixed.all()) and not self.divergences
        kept = self.thinned(draws)
        return Fit(kept, measures, self.divergences, attempt, sound, self.leapfrog_steps)

    def followed_by(self, later: Self) -> Self:
        lengths = [self.values.shape[1], later.values.shape[1]]
        return replace(
            later,
            values=np.concatenate([self.values, later.values], axis=1),
            points=np.concatenate([self.points, later.points], axis=1),
            divergences=self.divergences + later.divergences,
            leapfrog_steps=np.average([self.leapfrog_steps, later.leapfrog_steps], weights=lengths),
        )

    def of_chains(self, chains: Integers) -> Self:
        if np.array_equal(chains, np.arange(len(self.values))):
            return self
        values, points, log_density = self.values, self.points, self.log_density
        return replace(
            self, values=values[chains], points=points[chains], log_density=log_density[chains]
        )

    def thinned(self, draws: int) -> pd.DataFrame:
        """So many from each chain. Stan's own thinning would hide the divergences in between."""
        kept = thinned(self.values, draws)
        return pd.DataFrame(kept.reshape(-1, len(self.names)), columns=self.names)


def thinned(chains: Floats, draws: int) -> Floats:
    """So many evenly spaced draws of each chain."""
    return chains[:, :: chains.shape[1] // draws][:, :draws]


@dataclass(frozen=True)
class Sampler:
    """Runs one model's program on one sample."""

    model: Model
    sample: Sample
    folder: Path
    cores: int
    allowance: Allowance

    def can_afford(self, iterations: int) -> bool:
        return self.allowance.covers(len(self.sample.response), iterations)

    def run(
        self,
        whitening: Whitening,
        starts: Floats,
        effort: Effort,
        draws: int,
        rng: np.random.Generator,
        step_size: float = 0.5,
    ) -> Run:
        """A chain of so many draws from each of `starts`."""
        self.use(whitening)
        rows, iterations = len(self.sample.response), len(starts) * (effort.warmup + draws)
        depth = min(effort.max_depth, self.allowance.deepest(rows, iterations))
        effort = replace(effort, max_depth=int(depth))
        seed = int(rng.integers(2**31))

        def chain(number: int) -> tuple[list[str], Floats]:
            start = self.write(f"start{number}", {"z": whitening.whiten(starts[number])})
            words = [f"id={number + 1}", "random", f"seed={seed}", f"init={start}"]
            return self.call(f"draws{number}", words, _sampling(effort, draws, step_size))

        with ThreadPoolExecutor(self.cores) as pool:
            (columns, *_), tables = zip(*pool.map(chain, range(len(starts))), strict=True)
        table = np.array(tables)
        z = table[..., [place for place, name in enumerate(columns) if name.startswith("z.")]]
        points, steps = whitening.restore(z), table[..., columns.index("n_leapfrog__")].mean()
        parameters = self.model.reported(self.sample, columns, table, points)
        self.allowance.spend(rows, steps * iterations)
        return Run(
            names=list(parameters),
            values=np.stack(list(parameters.values()), axis=-1),
            points=points,
            divergences=int(table[..., columns.index("divergent__")].sum()),
            step_size=float(np.median(table[:, 0, columns.index("stepsize__")])),
            leapfrog_steps=float(steps),
            log_density=table[..., columns.index("lp__")].mean(axis=1),
        )

    def use(self, whitening: Whitening) -> None:
        """Write the program's data, with this whitening."""
        self.write("data", self.model.stan_data(self.sample, whitening))

    def density_at(self, z: Floats) -> tuple[float, Floats]:
        """The log density and its gradient, under the whitening in use."""
        (found,) = self._log_prob(z)
        return float(found[0]), found[1:]

    def gradients_at(self, z: Floats) -> tuple[Floats, Floats]:
        """The same at each row of `z`.

        CmdStan takes a table's numbers column by column, and cuts them into points. Should that be
        mended, a point that is asked for twice would get two answers.
        """
        asked = np.vstack([z, z[0]])
        found = self._log_prob(asked.ravel().reshape(asked.shape, order="F"))
        if not np.array_equal(found[0], found[-1], equal_nan=True):
            found = self._log_prob(asked)
        return found[:-1, 0], found[:-1, 1:]

    def _log_prob(self, z: Floats) -> Floats:
        words = ["method=log_prob", f"unconstrained_params={self.write('point', {'params_r': z})}"]
        return self.call("density", [], words, digits=14)[1]

    def densities_at(self, whitening: Whitening, z: Floats) -> Floats:
        """The log density at each row of `z`, up to a constant.

        They come with the one draw of a token chain, which spares their gradients.
        """
        proposals = {"proposed": len(z), "proposals": z.ravel()}
        self.write("data", self.model.stan_data(self.sample, whitening) | proposals)
        chain = _sampling(Effort(1, max_depth=1), 1, 0.5)
        _, (found,) = self.call("densities", ["random", "seed=1", "init=0"], chain, digits=14)
        return found[-len(z) :]

    def write(self, name: str, variables: Mapping[str, Any]) -> str:
        text = json.dumps(variables, default=lambda array: array.tolist())
        (self.folder / f"{name}.json").write_text(text)
        return f"{name}.json"

    def call(
        self, name: str, general: Sequence[str], method: Sequence[str], digits: int = 9
    ) -> tuple[list[str], Floats]:
        """The columns and rows that the program writes."""
        output = ["output", f"file={name}.csv", "refresh=0", f"sig_figs={digits}"]
        done = subprocess.run(
            [_executable(self.model.program), *general, "data", "file=data.json", *output, *method],
            cwd=self.folder,
            env={**os.environ, "CROWNLINK_TREES": "trees.bin"},
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise StanError(
                f"Stan could not fit the growth model (exit status {done.returncode}).\n"
                f"{(done.stdout + done.stderr)[-2000:]}"
            )
        lines = (self.folder / f"{name}.csv").read_text().splitlines()
        header, *rows = (line for line in lines if line and not line.startswith("#"))
        return header.split(","), np.loadtxt(rows, delimiter=",", ndmin=2)


@contextmanager
def sampler_for(
    sample: Sample, model: Model, cores: int = 1, allowance: Allowance | None = None
) -> Iterator[Sampler]:
    _executable(model.program)  # before any thread asks for it
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trees.bin").write_bytes(model.packed(sample).data)
        yield Sampler(model, sample, Path(folder), cores, allowance or Allowance())


_executable = functools.cache(executable_of)


def _sampling(effort: Effort, draws: int, step_size: float) -> list[str]:
    words = ["method=sample", f"num_samples={draws}", f"num_warmup={effort.warmup}"]
    words += ["algorithm=hmc", "engine=nuts", f"max_depth={effort.max_depth}"]
    words += [f"metric={'dense_e' if effort.adapts_metric else 'diag_e'}", f"stepsize={step_size}"]
    words += ["adapt", "engaged=1", f"delta={effort.adapt_delta}"]
    if effort.adapts_metric:
        return [*words, "init_buffer=40", "window=25", "term_buffer=20"]
    # Stan has no switch for tuning the step size alone; a window of 0 never closes.
    return [*words, "init_buffer=0", "window=0", f"term_buffer={effort.warmup}"]

import importlib

import pytest
from hypothesis import settings
from seeds import SHIFT

# Seeded, and with no deadline, since a first call compiles.
settings.register_profile(
    "quick", derandomize=not SHIFT, database=None, deadline=None, max_examples=60
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if SHIFT:
        config.option.hypothesis_seed = str(SHIFT)
    if config.getoption("numprocesses", None):
        # ArviZ writes a file on the day's first import, and workers that race for it crash.
        importlib.import_module("arviz")


def pytest_report_header():
    return f"SEED_SHIFT: {SHIFT}"

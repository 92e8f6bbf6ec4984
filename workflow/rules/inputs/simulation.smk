# The simulation's cells and batches.

from crownlink.config.files import reference_files
from crownlink.config.study import study_of

STUDY = study_of(SITE)
TRIALS = "run_trials/{stand}/{noise}/{alpha}/{start}-{end}"
MIDDLE_STAND = SITE.simulation.stands[len(SITE.simulation.stands) // 2]


def reference_stand(stand):
    return f"{OUT}/simulation/reference/{'own' if SITE.simulation.reference else stand}.npz"


def trial_batches(table):
    plan = SITE.simulation
    cells = itertools.product(plan.alphas, plan.stands, plan.noise)
    return [
        f"{OUT}/work/run_trials/{stand}/{noise}/{alpha}/"
        f"{start}-{min(start + plan.batch_size, plan.datasets)}_{table}.parquet"
        for alpha, stand, noise in cells
        for start in range(0, plan.datasets, plan.batch_size)
    ]

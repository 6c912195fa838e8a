"""The runner of all many-fit jobs: in this process, on local processes or on a Dask cluster."""

from bam_pymc.runner.batch import WorkerError
from bam_pymc.runner.journal import Journal
from bam_pymc.runner.progress import progress_bar
from bam_pymc.runner.run import Workers, run_tasks, start_early

__all__ = ["Journal", "WorkerError", "Workers", "progress_bar", "run_tasks", "start_early"]

"""The `crownlink` command, and how a run starts and ends. Only this package knows Snakemake."""

from crownlink.cli.command import main, workflow_folder

__all__ = ["main", "workflow_folder"]

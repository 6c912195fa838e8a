"""Runs the command line as ``python -m bam_pymc``."""

from bam_pymc.cli import main

main()

"""Per-recruit and equilibrium analysis, benchmarks and status, for any number of draws at once."""

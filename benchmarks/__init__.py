"""Speed and memory benchmarks. docs/speed.md gives the command, the method and the results."""

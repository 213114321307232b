"""Every measured figure in the docs: `make bench`, or `python -m benchmarks NAME` for one."""

"""Every measured figure in the docs. Run all with `make bench`, or one with `-m benchmarks NAME`."""

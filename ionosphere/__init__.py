"""Physics on plain series: paths, hops, prediction, events, indices and alert levels."""

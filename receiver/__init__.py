"""Samples to raw measurements: radios, recordings, station formats and the pipeline."""

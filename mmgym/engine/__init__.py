"""The compiled simulation: lookup tables, episode state, kernels, threads and hindsight."""

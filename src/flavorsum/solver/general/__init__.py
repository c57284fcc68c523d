"""The solver for every other system: null spaces of sampled observables."""

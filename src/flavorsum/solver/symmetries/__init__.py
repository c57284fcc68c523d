"""What each symmetry supplies: a sampler of W_b."""

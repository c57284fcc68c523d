"""The solver for complete systems of single SU(2) irreps: closed forms over conjugate pairs."""

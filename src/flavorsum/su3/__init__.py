"""SU(3) in integers: tensors in quark indices, and the diagrams that join them. Flavors are 0, 1, 2."""

UP, DOWN, STRANGE = FLAVORS = (0, 1, 2)

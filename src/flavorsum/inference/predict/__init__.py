"""The prediction of one decay, by the best method that its number of bodies allows."""

"""Following the lattice from one moment to the next."""

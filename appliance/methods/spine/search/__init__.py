"""Finding the lattice among the blobs of one moment, with no knowledge of earlier ones."""

"""A joint's centre of rotation, after Haarman et al. 2022."""

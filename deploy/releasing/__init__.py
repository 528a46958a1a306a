"""What `deploy/release` runs: keys, wheels, and the signed folder of releases."""

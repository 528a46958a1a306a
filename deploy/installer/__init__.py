"""What `deploy/install` runs. It uses only the standard library, since nothing else is installed yet."""

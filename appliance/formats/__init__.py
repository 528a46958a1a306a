"""Reading and writing files. May import the mathematics and `methods`."""

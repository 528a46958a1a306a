"""True-scale PDFs of what the methods need on paper. May import the mathematics.

Each module of `sheets` is one page, and is found by itself.
"""

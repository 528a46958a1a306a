import os

# Before numpy is imported. On a busy machine, a pool of BLAS threads makes small solves 50 times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

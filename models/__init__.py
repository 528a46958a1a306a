"""The tape detector's ONNX file, and the code that trains it. Needs the `train` extra.

May import `appliance`, which never imports this.
"""

import os

# The tracker's matrices are small, and a pool of BLAS threads makes them many times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import os

# The matrices are small and each core has a worker, so BLAS's threads would only spin. Workers inherit this.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

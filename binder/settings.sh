# Sourced by postBuild and start: the kernels compiled for the image must be the ones it looks for.

export NUMBA_CACHE_DIR="${HOME}/.cache/robomp_lab"

# numba files its cache under the processor's model, and the image runs on other machines than
# the one that built it. x86-64-v3 is every processor with AVX2.
if [ "$(uname -m)" = x86_64 ]; then
    export NUMBA_CPU_NAME=x86-64-v3
else
    export NUMBA_CPU_NAME=generic
fi
export NUMBA_CPU_FEATURES=""

# A Binder session has one core, but sees all of its host's.
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1

# One image for scheduler, workers and drivers. From the repository's root:
#   docker build -f deploy/Dockerfile -t betafield:local .
ARG PYTHON=3.11

FROM python:${PYTHON}-slim AS build
WORKDIR /source
COPY requirements/cluster.txt requirements/
RUN python -m venv /opt/betafield \
    && /opt/betafield/bin/pip install --no-cache-dir -r requirements/cluster.txt
COPY pyproject.toml README.md ./
COPY betafield betafield
RUN /opt/betafield/bin/pip install --no-cache-dir --no-deps .
# Into the installation, and for a whole family of processors, since the nodes' need not be the builder's.
RUN /opt/betafield/bin/betafield warm --portable

FROM python:${PYTHON}-slim
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp betafield \
    && install -d -o betafield -g betafield /cache /results
COPY --from=build /opt/betafield /opt/betafield
# Only /tmp, /cache and /results are written to. Dask gives each core a thread, so BLAS must not add more.
ENV PATH=/opt/betafield/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/cache \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /results
CMD ["betafield", "--help"]

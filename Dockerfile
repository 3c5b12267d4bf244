# A Beam worker image with kcert installed and its kernels compiled. See docs/clusters.md.
# The Beam and Python versions must be the submitter's: the command there passes them.
ARG BEAM_VERSION=2.78.0
ARG PYTHON_VERSION=3.11
FROM --platform=linux/amd64 apache/beam_python${PYTHON_VERSION}_sdk:${BEAM_VERSION}
ARG BEAM_VERSION
# Workers that read an Iceberg table need "gcp,iceberg".
ARG EXTRAS=gcp

# Compile for any x86-64 processor with AVX2, so that the cache holds on every worker.
ENV NUMBA_CACHE_DIR=/opt/kcert/cache NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=""

COPY pyproject.toml README.md LICENSE /opt/kcert/source/
COPY kcert /opt/kcert/source/kcert
RUN pip install --no-cache-dir "/opt/kcert/source[${EXTRAS}]" "apache-beam==${BEAM_VERSION}" \
    && python -m kcert.precompile

# From the project's root: docker build -f cluster/Dockerfile -t distopf .
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY distopf /source/distopf
RUN pip install --no-cache-dir /source "ray[default]==2.61.0" && rm -r /source

RUN useradd --create-home --uid 1000 distopf
USER distopf
WORKDIR /home/distopf

# Give the token at run time, in RAY_AUTH_TOKEN.
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# Compiles the engines of both methods. Numba does it again on another kind of processor.
RUN distopf solve pglib_opf_case14_ieee --quiet \
 && distopf solve pglib_opf_case14_ieee --quiet --method admm --backend serial
CMD ["distopf", "--help"]

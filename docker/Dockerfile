# From the repository's root: docker build -f docker/Dockerfile -t tidemon .
FROM python:3.11.14-slim-bookworm AS base
ENV PATH=/opt/tidemon/bin:$PATH

FROM base AS build
# "fleet" adds Dask.
ARG EXTRAS=""
WORKDIR /source
COPY . .
# As a variable, the constraints also pin the build backend.
RUN --mount=type=cache,target=/root/.cache/pip \
    python -m venv /opt/tidemon \
    && PIP_CONSTRAINT=/source/constraints.txt /opt/tidemon/bin/pip install ".${EXTRAS:+[$EXTRAS]}"
# A short simulation tries the install and compiles its kernels. matplotlib then lists its fonts.
ENV XDG_CACHE_HOME=/opt/tidemon/cache \
    NUMBA_CACHE_DIR=/opt/tidemon/cache/numba
WORKDIR /trial
RUN tidemon example site --duration 20min \
    && python -c "import matplotlib.font_manager" \
    && install -m 755 /source/docker/start.sh /source/docker/healthcheck.py /opt/tidemon/bin/ \
    && chmod -R a+rX /opt/tidemon

FROM base
LABEL org.opencontainers.image.title="tidemon" \
      org.opencontainers.image.licenses="Apache-2.0"
RUN groupadd --gid 10001 tidemon \
    && useradd --uid 10001 --gid 10001 --home-dir /tmp --shell /usr/sbin/nologin tidemon \
    && install -d -o 10001 -g 10001 /var/lib/tidemon /var/backups/tidemon
COPY --from=build /opt/tidemon /opt/tidemon
ENV HOME=/tmp \
    XDG_CACHE_HOME=/tmp/cache \
    NUMBA_CACHE_DIR=/tmp/cache/numba \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/tidemon
VOLUME /var/lib/tidemon
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m \
    CMD ["healthcheck.py", "/etc/tidemon/tidemon.toml"]
ENTRYPOINT ["start.sh"]
CMD ["run", "/etc/tidemon/tidemon.toml"]

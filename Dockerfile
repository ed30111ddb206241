# One image for the server, the bridge and the simulator.

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt hatch_build.py README.md LICENSE ./
COPY backend backend
COPY device_bridge device_bridge
COPY frontend frontend
COPY migrations migrations
# This also builds the dashboard, with a Node that stays behind in this stage.
RUN python -m venv /opt/chargedeck \
    && /opt/chargedeck/bin/pip install --no-cache-dir --constraint constraints.txt '.[all]'

FROM python:3.11-slim-bookworm
# 1000 is a machine's first user, whose private bridge.toml the container can then read.
RUN useradd --uid 1000 --create-home chargedeck && install -d -o chargedeck -m 700 /data
COPY --from=build /opt/chargedeck /opt/chargedeck
COPY deploy/simulated-bench.sh /opt/chargedeck/bin/
ENV PATH=/opt/chargedeck/bin:$PATH
ENV PYTHONUNBUFFERED=1
ENV OPENBLAS_NUM_THREADS=1
ENV CHARGEDECK_DATA_DIR=/data
USER 1000
WORKDIR /data
EXPOSE 8000
CMD ["chargedeck", "serve", "--host", "0.0.0.0", "--port", "8000"]

# dbpinn with CUDA. Not yet built or run on a GPU. From the root of a checkout:
#   docker build -f cluster/templates/Dockerfile -t YOUR_REGISTRY/dbpinn:0.5.0 .
# Ray needs the same Python, to the patch, on every node: use this one image for all of them.
FROM python:3.11.7-bookworm

# On Linux, torch brings its own CUDA libraries and Triton. The host needs only NVIDIA's driver.
# The pinned torch's usual build is for CUDA 13: driver 580 or later, and no V100 or P100. For those, or for a driver
# from 525 on, add --build-arg TORCH_INDEX=<the address of PyTorch's index for CUDA 12.6>.
ARG TORCH_INDEX=
ENV NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    RAY_USAGE_STATS_ENABLED=0 \
    MLFLOW_DISABLE_TELEMETRY=true

# Ray's launcher copies files with rsync. Debian drops old versions of a package, so this one has no pin.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends rsync && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/dbpinn
COPY . .
# Versions come from the constraints file. Google's clients are for the autoscaler on GCP.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir -c constraints.txt ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} torch \
    && pip install --no-cache-dir -c constraints.txt ".[cluster]" google-api-python-client==2.160.0 \
    && useradd --create-home --uid 1000 ray
USER 1000
# `ray up` reads HOME from the image, and mounts the cluster's token below it.
ENV HOME=/home/ray
WORKDIR /home/ray

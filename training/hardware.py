"""What this machine can train on."""

import os
import shutil
from pathlib import Path

import tensorflow as tf

from .distribute import Team


def describe(team: Team) -> str:
    """The devices of `team`, such as "2 GPUs (Tesla T4)"."""
    count, gpus = team.strategy.num_replicas_in_sync, tf.config.get_visible_devices("GPU")
    if not gpus:
        return "the CPU" if team.is_alone else f"{count} CPU devices"
    names = {tf.config.experimental.get_device_details(gpu).get("device_name", gpu.name) for gpu in gpus[:count]}
    return f"{'the GPU' if team.is_alone else f'{count} GPUs'} ({', '.join(sorted(names))})"


def is_gpu_missed() -> bool:
    """Whether there is an NVIDIA driver, but TensorFlow sees no GPU although the user has not hidden them."""
    # Under WSL the driver is that of Windows, and only its tool shows.
    has_driver = Path("/proc/driver/nvidia/version").exists() or shutil.which("nvidia-smi") is not None
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return has_driver and not is_hidden and not tf.config.list_physical_devices("GPU")

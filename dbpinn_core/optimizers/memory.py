"""Refuse a trial whose arrays would not fit."""

import psutil
import torch

from dbpinn_core.support.errors import SettingError


def check_memory(what: str, numbers: float, device: torch.device, remedy: str, key: str = "stages") -> None:
    """`numbers` are in float64."""
    on_gpu = device.type == "cuda"
    total = torch.cuda.get_device_properties(device).total_memory if on_gpu else psutil.virtual_memory().total
    if 8 * numbers > total / 2:
        needed = f"{what} needs about {8 * numbers / 1e9:,.0f} GB"
        raise SettingError(key, f"{needed}, over half of this device's {total / 1e9:.0f} GB. {remedy}.")

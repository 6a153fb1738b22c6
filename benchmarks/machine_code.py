"""What NVRTC makes of the paper's five narrow problems, with no GPU: python -m benchmarks.machine_code"""

import re
import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import dataclass

import torch
from cuda.pathfinder import find_nvidia_binary_utility

from dbpinn_core.engines.cuda.codegen import kernel_source
from dbpinn_core.engines.cuda.layout import Layout
from dbpinn_core.engines.cuda.nvrtc import compile_for
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.training.building import build_stepper

NARROW = ("klein_gordon", "helmholtz", "allen_cahn", "burgers_inverse", "cavity")
ARCHITECTURES = {75: 64 * 1024, 80: 163 * 1024, 89: 99 * 1024, 90: 227 * 1024}
"""A T4, an A100, an L4 and an H100: by compute capability, the bytes of shared memory that a block may have."""
_FUNCTION = re.compile(r"^(\S*(?:dense|dense_back)ILi(\d+)ELi(\d+)E\S*|[^.\s]\S*):$")
_LABEL = re.compile(r"^(\.L_x_\d+):$")
_INSTRUCTION = re.compile(r"^\s+/\*\w+\*/\s+(?:@!?U?P\w+\s+)?([A-Z0-9_]+)")
_NARROWEST_HIDDEN_LAYER = 16


@dataclass(frozen=True)
class Compiled:
    seconds: float
    shared_bytes: int
    main_loops: list[Counter[str]]
    """The instructions of each innermost loop that multiplies, in the layers between two hidden ones."""

    @property
    def least_share_of_multiply_adds(self) -> float:
        return min(loop["FFMA"] / loop.total() for loop in self.main_loops)

    @property
    def spills(self) -> int:
        """Loads from local memory and stores to it, in the main loops."""
        return sum(loop["LDL"] + loop["STL"] for loop in self.main_loops)


def disassembled(code: bytes) -> str:
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(code)
        file.flush()
        command = [find_nvidia_binary_utility("nvdisasm"), "--print-code", file.name]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def main_loops(listing: str) -> list[Counter[str]]:
    """A branch back to a label closes a loop. It is innermost if no other loop has closed since that label."""
    loops, instructions, labels, is_hidden = [], [], {}, False
    for line in listing.splitlines():
        if function := _FUNCTION.match(line):
            is_hidden = bool(function[2]) and min(int(function[2]), int(function[3])) >= _NARROWEST_HIDDEN_LAYER
        elif label := _LABEL.match(line):
            labels[label[1]] = len(instructions)
        elif instruction := _INSTRUCTION.match(line):
            instructions.append(instruction[1])
            target = re.search(r"BRA.*\((\.L_x_\d+)\)", line)
            if target and target[1] in labels:
                loop, labels = Counter(instructions[labels[target[1]] :]), {}
                if is_hidden and loop["FFMA"]:
                    loops.append(loop)
    return loops


def compiled(problem: str, architecture: int) -> Compiled:
    asked = {"problem": problem, "method": "equal", "recipe": "paper", "engine": "eager", "interior_points": 64}
    objective = build_stepper(Resolver(Catalog())(asked), Catalog(), torch.device("cpu"))[1].objective
    programs = list(dict.fromkeys(block.program for block in objective.blocks))
    layout = Layout(objective.network.graph, programs, 4, ARCHITECTURES[architecture])
    source = kernel_source(layout, 32)
    began = time.perf_counter()
    code = compile_for(architecture, source)
    return Compiled(time.perf_counter() - began, layout.shared_bytes, main_loops(disassembled(code)))


if __name__ == "__main__":
    print("| Problem | GPU | Compiling (s) | Shared memory (KiB) | Main loops | Multiply-adds, at least | Spills |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name in NARROW:
        for capability in ARCHITECTURES:
            found = compiled(name, capability)
            sizes = f"{found.seconds:.1f} | {found.shared_bytes / 1024:.0f} | {len(found.main_loops)}"
            print(f"| {name} | sm_{capability} | {sizes} | {found.least_share_of_multiply_adds:.0%} | {found.spills} |")

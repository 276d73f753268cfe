"""Counts the kernels and the memory traffic of one step in XLA's optimised program."""

import math
import re
from typing import NamedTuple

_INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%([\w.-]+) = (.*?) ([a-z][\w-]*)\((.*)$")
_ARRAY = re.compile(r"\b(pred|[sufc]\d+)\[([\d,]*)\]")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}


class Instruction(NamedTuple):
    name: str
    size: int
    """Of the result, in bytes."""
    operation: str
    rest: str


class Kernel(NamedTuple):
    name: str
    traffic: int


def step_kernels(program: str) -> list[Kernel]:
    """The launches in the body of the loop of steps, each with its operands and results counted whole.

    An inner loop counts as one turn of its body.
    """
    computations = _computations(program)
    loops = [each for body in computations.values() for each in body if each.operation == "while"]
    bodies = [computations[_attribute(loop, "body")] for loop in loops]
    around_a_step = (
        body
        for body in bodies
        if any("next_record" in each.rest and "scatter" in each.name for each in body)
        and any("model_step" in each.rest for each in body if each.operation not in _FREE)
    )
    return min((_launches(body, computations) for body in around_a_step), key=len)


def _launches(body: list[Instruction], computations: dict[str, list[Instruction]]) -> list[Kernel]:
    sizes = {each.name: each.size for each in body}
    kernels = []
    for each in body:
        if each.operation in ("conditional", "call"):
            raise ValueError(f"the step has an inner {each.operation}, {each.name}")
        if each.operation == "while":
            kernels += _launches(computations[_attribute(each, "body")], computations)
        elif each.operation not in _FREE:
            operands = set(re.findall(r"%([\w.-]+)", each.rest.partition(")")[0]))
            traffic = each.size + sum(sizes[name] for name in operands)
            if (
                "next_record" in each.rest
                and "scatter" in each.name
                and each.size in map(sizes.get, operands)
            ):
                traffic -= 2 * each.size  # one record of each replica is written in place
            kernels.append(Kernel(each.name, traffic))
    return kernels


def _attribute(instruction: Instruction, name: str) -> str:
    return re.findall(rf"{name}=%([\w.-]+)", instruction.rest)[0]


def _computations(program: str) -> dict[str, list[Instruction]]:
    found: dict[str, list[Instruction]] = {}
    for line in program.splitlines():
        if line.endswith("{") and line.startswith(("%", "ENTRY")):
            current = found.setdefault(line.split()[0].lstrip("%"), [])
        elif found and (match := _INSTRUCTION.match(line)):
            name, shape, operation, rest = match.groups()
            current.append(Instruction(name, _size(shape), operation, rest))
    return found


def _size(shape: str) -> int:
    return sum(
        (1 if kind == "pred" else int(kind[1:]) // 8) * math.prod(int(n) for n in dims.split(",") if n)
        for kind, dims in _ARRAY.findall(shape)
    )

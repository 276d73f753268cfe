"""The size that a classic NetCDF file should have. The library reads a truncated one as zeros."""

import math
from typing import BinaryIO

_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # by the code of a type


def whole_size(file: BinaryIO) -> int:
    """Where the header says that the last value ends, in the classic, 64-bit offset or CDF-5 format."""
    version = file.read(4)[3]
    count_bytes, offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def number(size: int = count_bytes) -> int:
        if len(raw := file.read(size)) < size:
            raise EOFError("it ends within its header")
        return int.from_bytes(raw, "big")

    def skip(size: int) -> None:
        file.seek(_padded(size), 1)

    def entries() -> range:
        number(4)  # the kind of list
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip(number())
            skip(_ITEM_BYTES[number(4)] * number())

    records, lengths = number(), []
    for _ in entries():
        skip(number())
        lengths.append(number())  # 0 for the dimension of records
    skip_attributes()
    ends, in_a_record = [], []
    for _ in entries():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _ITEM_BYTES[number(4)] * math.prod(length or 1 for length in shape)
        number()  # the size again, which may have overflowed
        start = number(offset_bytes)
        if shape and not shape[0]:
            in_a_record.append((start, size))
        else:
            ends.append(start + size)
    if 0 < records < 256**count_bytes - 1:  # the largest count marks a file of unknown length
        stride = sum(_padded(size) if len(in_a_record) > 1 else size for _, size in in_a_record)
        ends += [start + (records - 1) * stride + size for start, size in in_a_record]
    return max(ends, default=0)


def _padded(size: int) -> int:
    return size + -size % 4

"""Rows from a SQLite file that is cut. SQLite finds none once the inner pages of a table are gone.

The layout is that of SQLite's documented file format: table leaf pages, overflow pages and records.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

TABLE_LEAF = 13
INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}


def message_rows(path: Path, after: int) -> Iterator[tuple[int, int, int, bytes]]:
    """The id, topic, time and data of each whole row of a bag's `messages` whose id is above `after`, in order."""
    with path.open("rb") as file:
        header = file.read(100)
        size = 65536 if (stated := _unsigned(header[16:18])) == 1 else max(stated, 512)
        usable, count = size - header[20], path.stat().st_size // size

        def page(number: int) -> bytes:
            if not 1 <= number <= count:
                raise IndexError(number)
            file.seek((number - 1) * size)
            return file.read(usable)

        def payload(leaf: bytes, at: int, length: int) -> bytes:
            most, least = usable - 35, (usable - 12) * 32 // 255 - 23
            local = length if length <= most else least + (length - least) % (usable - 4)
            local = local if local <= most else least
            data, following = bytearray(leaf[at : at + local]), leaf[at + local : at + local + 4]
            while len(data) < min(length, count * size):
                overflow = page(_unsigned(following))
                following = overflow[:4]
                data += overflow[4:]
            return bytes(data[:length])

        cells = []
        for number in range(2, count + 1):
            if (leaf := page(number))[0] == TABLE_LEAF:
                with suppress(IndexError):
                    for index in range(_unsigned(leaf[3:5])):
                        length, at = _varint(leaf, _unsigned(leaf[8 + 2 * index : 10 + 2 * index]))
                        row, at = _varint(leaf, at)
                        cells.append((row, number, at, length))
        for row, number, at, length in sorted(cells):
            with suppress(IndexError):
                if row > after and (fields := _message(payload(page(number), at, length))):
                    after = row
                    yield row, *fields


def _message(record: bytes) -> tuple[int, int, bytes] | None:
    """A record's values, if its columns are those of `messages`: the id's NULL, two integers and a blob."""
    end, at = _varint(record, 0)
    kinds = []
    while at < min(end, 40):
        kind, at = _varint(record, at)
        kinds.append(kind)
    if len(kinds) != 4 or kinds[0] or kinds[3] < 12 or kinds[3] % 2:
        return None
    numbers = []
    for kind in kinds[1:3]:
        width = INTEGER_SIZES.get(kind, 0)
        numbers.append(_unsigned(record[at : at + width]) if width else int(kind == 9))
        at += width
    return numbers[0], numbers[1], record[at:]


def _unsigned(data: bytes) -> int:
    return int.from_bytes(data, "big")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 127
        if data[place] < 128:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9
